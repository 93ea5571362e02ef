// The heading, and the choice of a section.

import { contents } from "./data.mjs";
import { startDenials } from "./denials.mjs";
import { byId, counted, fill } from "./dom.mjs";
import { drawGraph, startGraphs } from "./graphs.mjs";
import { startMatrix } from "./matrix.mjs";

/** @returns {void} */
function showSection() {
  const links = [...document.querySelectorAll("nav a")].filter((link) => link instanceof HTMLAnchorElement);
  const current = links.find((link) => link.hash === location.hash) ?? links[0];
  for (const link of links) {
    link.setAttribute("aria-current", link === current ? "page" : "false");
    byId(`${link.hash.slice(1)}-section`, HTMLElement).hidden = link !== current;
  }
  if (current.hash === "#graphs") drawGraph();
}

/**
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function focusSearch(event) {
  const box = document.querySelector("section:not([hidden]) input");
  const isTyping = event.target instanceof HTMLInputElement && event.target.type === "search";
  if (event.key !== "/" || isTyping || !(box instanceof HTMLInputElement)) return;
  event.preventDefault();
  box.focus();
  box.select();
}

const userCount = contents.subjects.filter((subject) => subject.is_user).length;
const totals = [
  counted(contents.tables.length, "table"),
  counted(userCount, "user"),
  // PUBLIC is a subject, and no role.
  counted(contents.subjects.length - userCount - 1, "role"),
  counted(contents.views.length, "policy view"),
];
document.title = `${contents.database} · pgverdict report`;
fill(byId("database", HTMLElement), contents.database);
fill(byId("totals", HTMLElement), totals.join(" · "));
startMatrix();
startGraphs();
startDenials();
showSection();
addEventListener("hashchange", showSection);
addEventListener("keydown", focusSearch);
