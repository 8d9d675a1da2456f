// Mends what Dash's choices tell a screen reader, in every tab.

/** @param {Element} view */
function mend(view) {
  // Dash wraps real radio buttons and check boxes in the roles of a list box, which hide them.
  for (const each of view.querySelectorAll(":is(.dash-checklist, .dash-radioitems)[role=listbox]")) {
    each.role = "group";
  }
  for (const each of view.querySelectorAll(":is(.dash-checklist, .dash-radioitems) [aria-selected]")) {
    each.role = each.ariaSelected = null;
  }
  // A menu is reached through a hidden input, though its button can take the focus itself.
  for (const each of view.querySelectorAll(".dash-dropdown-focus-target:not([hidden])")) {
    each.setAttribute("hidden", "");
    each.nextElementSibling?.setAttribute("tabindex", "0");
  }
}

/** @param {Element} view */
export function keepRolesSound(view) {
  const changes = { subtree: true, childList: true, attributeFilter: ["aria-selected"] };
  new MutationObserver(() => mend(view)).observe(view, changes);
  mend(view);
}
