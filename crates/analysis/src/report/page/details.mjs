// The panel that a cell or a subject opens.

import { WRITES, cellOf, reaches } from "./cell.mjs";
import { contents, tablesOf, viewOf } from "./data.mjs";
import { button, counted, element, longList } from "./dom.mjs";
import { openGraph } from "./graphs.mjs";

/**
 * @import { Cell, Reach } from "./cell.mjs"
 * @import { Composition, Entitlement, Grant, Group, Subject, Table } from "./data.mjs"
 * @import { Child } from "./dom.mjs"
 */

/**
 * @param {Group} group
 * @returns {string}
 */
export function groupName({ members }) {
  return members.length === 1 ? members[0].name : `${members[0].name} and ${counted(members.length - 1, "other")}`;
}

/**
 * @param {Group} group
 * @param {Table} table
 * @returns {Child[]}
 */
export function cellDetails(group, table) {
  const cell = cellOf(group.holding, table);
  const title = element("h2", {}, groupName(group), element("span", { class: "faint" }, " on "), table.name);
  if (!cell) return [title, note("Nothing is granted on this table, or on a view of it.")];
  return [
    title,
    columnTable(cell, table),
    element("h3", {}, "Rights, conditions and grants"),
    longList(cell.entitlements, 20, entitlementItem),
    ...compositionPart(group, cell.compositions),
  ];
}

/**
 * @param {Group} group
 * @returns {Child[]}
 */
export function subjectDetails(group) {
  const { members, holding } = group;
  const listed = new Set(contents.tables.map((table) => table.name));
  const entitlements = holding.entitlements.map((index) => contents.entitlements[index]);
  const others = entitlements.filter((it) => it.kind === "database" || !tablesOf(it).some((name) => listed.has(name)));
  const roles = members[0].roles.length > 0 ? `, in ${members[0].roles.join(", ")}` : "";
  const kind = members[0].is_user ? counted(members.length, "user") : "A role";
  const compositions = holding.compositions.map((index) => contents.compositions[index]);
  return [
    element("h2", {}, groupName(group)),
    note(members[0] === contents.subjects[0] ? "Every user and role holds this." : `${kind}${roles}.`),
    (members.length > 1 || members[0].attributes.length > 0) && longList(members, 12, memberItem),
    element("h3", {}, "Rights beyond the tables"),
    others.length > 0 ? longList(others, 20, entitlementItem) : note("None."),
    ...compositionPart(group, compositions),
  ];
}

/**
 * @param {string} text
 * @returns {HTMLElement}
 */
function note(text) {
  return element("p", { class: "faint" }, text);
}

/**
 * @param {Subject} subject
 * @returns {HTMLLIElement}
 */
function memberItem({ name, attributes }) {
  const values = attributes.map(([parameter, value]) => `$${parameter} = ${value}`).join(", ");
  return element("li", { class: "member" }, name, " ", element("code", { class: "faint" }, values));
}

/**
 * Columns with the same rights share a row.
 * @param {Cell} cell
 * @param {Table} table
 * @returns {HTMLElement}
 */
function columnTable(cell, table) {
  const all = ["SELECT", ...WRITES].map((access) => ({ access, found: reaches(cell, table, access) }));
  const held = all.filter(({ access, found }) => access === "SELECT" || found.length > 0);
  const heads = ["Columns", ...held.map(({ access }) => access)].map((text) => element("th", { scope: "col" }, text));
  /** @type {Map<string, { columns: string[], marks: HTMLElement[] }>} */
  const alike = new Map();
  for (const column of table.columns) {
    const marks = held.map(({ found }) => columnMark(found.filter((it) => it.columns.includes(column))));
    const key = JSON.stringify(marks.map((mark) => mark.textContent));
    alike.set(key, { columns: [...(alike.get(key)?.columns ?? []), column], marks });
  }
  const rows = [...alike.values()].map(({ columns, marks }) =>
    element("tr", {}, element("th", { scope: "row" }, columns.join(", ")), ...marks.map((it) => element("td", {}, it))),
  );
  return element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...rows));
}

/**
 * @param {Reach[]} giving
 * @returns {HTMLElement}
 */
function columnMark(giving) {
  if (giving.length === 0) return element("span", { class: "faint" }, "no");
  if (giving.some((reach) => reach.everyRow)) return element("span", { class: "mark full" }, "all rows");
  const ways = giving.map(({ entitlement }) => (viewOf(entitlement) ? `via ${entitlement.name}` : "some rows"));
  return element("span", { class: "mark view" }, [...new Set(ways)].join(", "));
}

/**
 * @param {Entitlement} entitlement
 * @returns {HTMLLIElement}
 */
function entitlementItem(entitlement) {
  const { kind, name, access, columns, definition, sources } = entitlement;
  const view = viewOf(entitlement);
  const some = columns?.length && !entitlement.all_columns ? ` (${columns.join(", ")})` : "";
  const origin = `${entitlement.inferred ? "Follows from the rights on" : "A view of"} ${sources.join(", ")}.`;
  return element(
    "li",
    { class: "card" },
    element("span", { class: "tag" }, kind.replace("_", " ")),
    element("code", { class: "right" }, `${access}${some} ON ${name}`),
    definition && element("pre", {}, kind === "write_rule" ? `WHERE ${definition}` : definition),
    kind === "view" && sources.length > 0 && note(origin),
    ...entitlement.withheld.map((it) =>
      element("p", { class: "warning" }, `Lacks the factor ${it.factor} on ${it.table} (${it.columns.join(", ")}).`),
    ),
    ...entitlement.grants.map(grantLine),
    view && button({ class: "plain" }, () => openGraph(view), "Show its graph"),
  );
}

/**
 * @param {Grant} grant
 * @returns {HTMLElement}
 */
function grantLine(grant) {
  const ways = [
    `${grant.file}:${grant.line}`,
    grant.chain.length > 0 && `through ${grant.chain.join(" → ")}`,
    grant.copy_of && `as a copy of ${grant.copy_of}`,
    grant.kept_from && `kept when ${grant.kept_from} lost it`,
  ];
  const where = note(ways.filter(Boolean).join(", "));
  return element("div", { class: "grant" }, element("code", {}, grant.statement), where);
}

/**
 * @param {Group} group
 * @param {Composition[]} compositions
 * @returns {Child[]}
 */
function compositionPart({ holding }, compositions) {
  const cut = `Joins of ${holding.cut_at} tables and more are too many to list; --limit allows more.`;
  const item = (/** @type {Composition} */ { columns, path, from }) =>
    element(
      "li",
      { class: "card composed" },
      element("code", { class: "right" }, path),
      element("pre", {}, columns.join(", ")),
      note(`Follows from ${from.join(", ")}.`),
    );
  return [
    element("h3", {}, "What composition adds"),
    compositions.length > 0 && longList(compositions, 5, item),
    holding.cut_at !== null && element("p", { class: "warning" }, cut),
    holding.cut_at === null && compositions.length === 0 && note("Nothing, among permissions and column grants."),
  ];
}
