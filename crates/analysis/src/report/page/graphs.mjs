// The section with the graphs.

import { contents } from "./data.mjs";
import { byId, element, fill, matcher } from "./dom.mjs";

/** @import { View } from "./data.mjs" */

const graphChoice = byId("graph-choice", HTMLSelectElement);
const graphSearch = byId("graph-search", HTMLInputElement);
const graphFit = byId("graph-fit", HTMLInputElement);
const graphFrame = byId("graph", HTMLDivElement);

/** @returns {void} */
export function drawGraph() {
  /** @type {View | undefined} */
  const view = contents.views[graphChoice.selectedIndex - 1];
  const definition = byId("graph-definition", HTMLPreElement);
  definition.hidden = !view;
  fill(definition, view?.definition);
  const picture = new DOMParser().parseFromString(view?.graph ?? contents.schema_graph, "image/svg+xml");
  fill(graphFrame, picture.documentElement);
  graphSearch.value = "";
  graphFit.checked = true;
  highlight([]);
}

/**
 * @param {View} view
 * @returns {void}
 */
export function openGraph(view) {
  graphChoice.selectedIndex = contents.views.indexOf(view) + 1;
  location.hash = "graphs";
}

/**
 * Marks the tables and their arcs, and shows the first at full size.
 * @param {Element[]} found
 * @returns {void}
 */
function highlight(found) {
  const tables = [...graphFrame.querySelectorAll(".table")];
  for (const table of tables) table.classList.toggle("found", found.includes(table));
  for (const link of graphFrame.querySelectorAll(".link")) {
    const ends = link.getAttribute("data-tables")?.split(" ") ?? [];
    const isFound = ends.some((index) => found.includes(tables[Number(index)]));
    link.classList.toggle("found", isFound);
    // Arcs share lanes, so a marked one has to be drawn after the others.
    if (isFound) tables[0].before(link);
  }
  if (found.length > 0) graphFit.checked = false;
  graphFrame.classList.toggle("fit", graphFit.checked);
  found[0]?.querySelector(".name")?.scrollIntoView({ block: "center", inline: "center" });
}

/**
 * A whole name finds that table alone.
 * @returns {void}
 */
function findTable() {
  const [matches, typed] = [matcher(graphSearch), graphSearch.value.trim()];
  const nameOf = (/** @type {Element} */ table) => table.querySelector("title")?.textContent ?? "";
  const found = [...graphFrame.querySelectorAll(".table")].filter((table) => typed && matches(nameOf(table)));
  const exact = found.filter((table) => nameOf(table) === typed);
  highlight(exact.length > 0 ? exact : found);
}

/** @returns {void} */
export function startGraphs() {
  const views = contents.views.map((view) => element("option", {}, view.name));
  fill(graphChoice, element("option", {}, "The whole schema"), ...views);
  graphChoice.addEventListener("change", drawGraph);
  graphSearch.addEventListener("input", findTable);
  graphFrame.addEventListener("click", ({ target }) => {
    const table = target instanceof Element && target.closest(".table");
    highlight(table ? [table] : []);
  });
  graphFit.addEventListener("change", () => graphFrame.classList.toggle("fit", graphFit.checked));
}
