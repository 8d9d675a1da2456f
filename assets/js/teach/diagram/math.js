// Typesets a small TeX-like notation as MathML, which browsers draw without any library.
//
// It knows _ ^ { }, \frac{a}{b}, \hat{a}, \dot{a}, \word{sin} and \tint{input-1}{a}, for a colour token.

const make = (tag, attributes, ...children) => {
  const node = document.createElementNS("http://www.w3.org/1998/Math/MathML", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
};

export function typeset(source) {
  const tokens = source.match(/\\\w+|\d+|\S/gu);

  const text = () =>
    tokens
      .splice(0, tokens.indexOf("}") + 1)
      .slice(1, -1)
      .join("");
  const accent = (mark) => make("mover", { accent: "true" }, atom(), make("mo", { stretchy: "false" }, mark));
  const commands = {
    "\\frac": () => make("mfrac", {}, atom(), atom()),
    "\\dot": () => accent("˙"),
    "\\hat": () => accent("ˆ"),
    "\\word": () => make("mtext", { class: "word" }, text()),
    "\\tint": () => make("mrow", { style: `color: var(--${text()})` }, atom()),
    "\\quad": () => make("mspace", { width: "1em" }),
    "{": row,
  };

  function atom() {
    const token = tokens.shift();
    if (commands[token]) return commands[token]();
    if (/\d/.test(token)) return make("mn", {}, token);
    // Slanted by CSS: MathML's own italics need a mathematical font, which phones may lack.
    if (/\p{L}/u.test(token))
      return make("mi", { mathvariant: "normal", class: /[Γπ]/.test(token) ? "" : "slanted" }, token);
    return make("mo", { stretchy: "false", ...(token === "/" && { lspace: 0, rspace: 0 }) }, token);
  }

  function scripted() {
    const base = atom();
    const [below, above] = ["_", "^"].map((sign) => tokens[0] === sign && tokens.shift() && atom());
    if (!below && !above) return base;
    return make(below && above ? "msubsup" : below ? "msub" : "msup", {}, base, ...[below, above].filter(Boolean));
  }

  function row() {
    const items = [];
    while (tokens.length > 0 && tokens[0] !== "}") items.push(scripted());
    tokens.shift();
    return make("mrow", {}, ...items);
  }

  return make("math", {}, row());
}
