// The section with the commonest denials.

import { contents } from "./data.mjs";
import { byId, counted, element, fill, longList, matcher } from "./dom.mjs";

/** @import { Denial } from "./data.mjs" */

const denialSearch = byId("denial-search", HTMLInputElement);

/**
 * @param {Denial} denial
 * @param {number} most The count of the commonest.
 * @returns {HTMLElement}
 */
function denialRow(denial, most) {
  const bar = element("span", { class: "bar" });
  bar.style.width = `${(100 * denial.count) / most}%`;
  const observed = denial.observed > 0 && `${denial.observed.toLocaleString("en")} forwarded in observe mode`;
  const users = longList(denial.users, 3, ([name, count]) =>
    element("li", {}, name, element("span", { class: "faint" }, ` ${count.toLocaleString("en")}`)),
  );
  return element(
    "tr",
    {},
    element("td", { class: "count" }, denial.count.toLocaleString("en"), bar),
    element(
      "td",
      {},
      element("pre", {}, denial.statement || "(a text that could not be read as SQL)"),
      ...denial.reasons.map(([code, reason]) => element("p", {}, element("span", { class: "tag" }, code), reason)),
      observed && element("p", { class: "warning" }, observed),
    ),
    element("td", { class: "users" }, users),
    element("td", { class: "faint" }, denial.last.slice(0, 16).replace("T", " ")),
  );
}

/** @returns {void} */
function drawDenials() {
  const list = byId("denial-list", HTMLElement);
  const matches = matcher(denialSearch);
  const all = contents.denials?.commonest ?? [];
  const found = all.filter(({ statement, reasons, users }) =>
    [statement, ...reasons.flat(), ...users.map(([name]) => name)].some(matches),
  );
  if (found.length === 0) {
    const empty = all.length > 0 ? "Nothing matches." : "The audit log has no denials for this database.";
    const text = contents.denials ? empty : "To see denials here, run pgverdict report with --audit FILE.";
    fill(list, element("p", { class: "empty" }, text));
    return;
  }
  const heads = ["Times", "Statement", "Users", "Last (UTC)"].map((text) => element("th", { scope: "col" }, text));
  const rows = found.map((denial) => denialRow(denial, all[0].count));
  fill(list, element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...rows)));
}

/** @returns {void} */
export function startDenials() {
  if (contents.denials) {
    const { total, kinds, commonest } = contents.denials;
    const listed = kinds > commonest.length ? `; these are the ${commonest.length} commonest` : "";
    fill(byId("denial-totals", HTMLElement), `${counted(total, "denial")} of ${counted(kinds, "statement")}${listed}`);
  }
  denialSearch.addEventListener("input", drawDenials);
  drawDenials();
}
