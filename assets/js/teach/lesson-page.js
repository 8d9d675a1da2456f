// How the list of lessons and one lesson look. Everything from a lesson file goes in as text.

import { element } from "../dom.js";
import { settingText } from "../paths.js";

const paragraphs = (text) => text.split(/\n\s*\n/).map((paragraph) => element("p", {}, paragraph));
const button = (label, click, attributes = {}) =>
  element("button", { class: "button small", click, ...attributes }, label);
const heading = (text) => element("h2", { tabindex: -1 }, text);
const step = (...children) => element("div", { class: "stack tight" }, ...children);

export function lessonList({ lessons, problems }, passed, actions) {
  const item = (lesson) => {
    const tick = passed.has(lesson.id) && element("span", { class: "badge", "data-tone": "good" }, "Done");
    const open = { class: "lesson-link", "data-lesson-id": lesson.id, click: () => actions.open(lesson) };
    return element("li", {}, element("button", open, element("span", {}, lesson.title), tick));
  };
  const list = (own) =>
    element("ol", { class: "lesson-list" }, lessons.filter((lesson) => lesson.own === own).map(item));
  const own = lessons.some((lesson) => lesson.own) || problems.length > 0;
  return [
    heading("Lessons"),
    element(
      "p",
      {},
      "Each takes a few minutes: predict, try it, and have your run checked. Undo brings back the settings that you have now.",
    ),
    list(false),
    ...(own ? [element("h3", {}, "From your teacher"), list(true)] : []),
    ...problems.map((problem) => element("p", { class: "callout", "data-tone": "bad" }, `Left out: ${problem}`)),
  ];
}

export function lessonPage(lesson, predicted, actions) {
  const { question, choices } = lesson.prediction;
  const choice = (text, k) => {
    const input = {
      type: "radio",
      name: "prediction",
      checked: predicted === k + 1 && "",
      change: () => actions.predict(k + 1),
    };
    return element("label", { class: "choice" }, element("input", input), text);
  };
  const tools = element(
    "div",
    { class: "tools" },
    button("Start again", actions.restart),
    button("Show an answer", actions.reveal, { id: "lesson-reveal", "aria-controls": "lesson-answer" }),
  );
  return [
    element("div", { class: "tools heading-row" }, heading(lesson.title), button("All lessons", actions.close)),
    step(paragraphs(lesson.text)),
    element(
      "fieldset",
      { id: "lesson-prediction" },
      element("legend", {}, element("h3", {}, "Predict"), question),
      choices.map(choice),
    ),
    element(
      "div",
      { id: "lesson-task", class: "stack tight" },
      element("h3", {}, "Try it"),
      paragraphs(lesson.goal),
      element("div", { id: "lesson-checks", class: "result", role: "status" }),
      tools,
      element("div", { id: "lesson-answer" }),
      element("div", { id: "lesson-debrief" }),
    ),
  ];
}

export function checkList({ passed, checks }) {
  const row = ({ text, found, met }) =>
    element(
      "li",
      { "data-met": met },
      element("span", { class: "mark", role: "img", "aria-label": met ? "Met:" : "Not met:" }, met ? "✓" : "✕"),
      element("span", {}, text),
      element("span", { class: "found" }, found),
    );
  const title = element("strong", {}, passed ? "Goal reached" : "Not there yet");
  return element(
    "div",
    { class: "callout", "data-tone": passed && "good" },
    title,
    element("ul", { class: "checks" }, checks.map(row)),
  );
}

/** `verdict` is the goal's check of the answer's own run, once that has been computed. */
export function answerStep({ answer }, verdict, actions) {
  const settings = answer.settings.map(([label, value]) =>
    element("li", {}, `${label}: `, element("b", {}, settingText(value))),
  );
  const drawn = "Its run is dotted on the charts; your own settings are untouched.";
  const state = !verdict
    ? "Running it…"
    : verdict.passed
      ? drawn
      : `${drawn} It misses the goal, so tell the lesson's author.`;
  return element(
    "div",
    { class: "stack tight answer" },
    element("ul", {}, settings),
    paragraphs(answer.text),
    element("p", { class: "help" }, state),
    element("div", {}, button("Use these settings", actions.adopt, { title: "Undo brings yours back" })),
  );
}

export function debrief({ prediction }, predicted, next, actions) {
  const right = predicted === prediction.correct;
  return step(
    element(
      "h3",
      {},
      right ? "Your prediction was right" : `The answer was: ${prediction.choices[prediction.correct - 1]}`,
    ),
    paragraphs(prediction.explanation),
    next &&
      element(
        "div",
        {},
        button(`Next: ${next.title}`, () => actions.open(next), { class: "button primary next" }),
      ),
  );
}
