// What one holding gives on one table.

import { contents, tablesOf, viewOf } from "./data.mjs";
import { element } from "./dom.mjs";

/**
 * @import { Composition, Entitlement, Holding, Table } from "./data.mjs"
 * @typedef {{ entitlements: Entitlement[], compositions: Composition[] }} Cell
 *
 * @typedef {object} Reach The columns that one entitlement gives.
 * @property {Entitlement} entitlement
 * @property {string[]} columns
 * @property {boolean} everyRow
 */

export const WRITES = ["INSERT", "UPDATE", "DELETE"];

/** @type {Map<Holding, Map<string, Cell>>} */
const cellsByHolding = new Map();

/**
 * @param {Holding} holding
 * @returns {Map<string, Cell>}
 */
function indexCells(holding) {
  /** @type {Map<string, Cell>} */
  const cells = new Map();
  for (const entitlement of holding.entitlements.map((index) => contents.entitlements[index])) {
    for (const table of tablesOf(entitlement)) {
      const cell = cells.get(table) ?? { entitlements: [], compositions: [] };
      cell.entitlements.push(entitlement);
      cells.set(table, cell);
    }
  }
  for (const composition of holding.compositions.map((index) => contents.compositions[index])) {
    for (const table of composition.tables) cells.get(table)?.compositions.push(composition);
  }
  return cells;
}

/**
 * Undefined where the holding has nothing to do with the table.
 * @param {Holding} holding
 * @param {Table} table
 * @returns {Cell | undefined}
 */
export function cellOf(holding, table) {
  const cells = cellsByHolding.get(holding) ?? indexCells(holding);
  cellsByHolding.set(holding, cells);
  return cells.get(table.name);
}

/**
 * @param {Entitlement} entitlement
 * @param {Table} table
 * @returns {Reach[]} Empty if other factors leave nothing of it.
 */
function reachOf(entitlement, table) {
  if (entitlement.kind === "database") return [{ entitlement, columns: table.columns, everyRow: true }];
  const view = viewOf(entitlement);
  if (view) {
    const withheld = entitlement.withheld.filter((it) => it.table === table.name).flatMap((it) => it.columns);
    const shown = view.shown.filter(([owner]) => owner === table.name).map(([, column]) => column);
    const columns = shown.filter((column) => !withheld.includes(column));
    if (withheld.length > 0 && columns.length === 0) return [];
    return [{ entitlement, columns, everyRow: view.whole === table.name && columns.length > 0 }];
  }
  const columns = entitlement.columns ?? [];
  if (entitlement.withheld.length > 0 && columns.length === 0) return [];
  if (entitlement.name !== table.name) return [{ entitlement, columns: [], everyRow: false }];
  return [{ entitlement, columns, everyRow: entitlement.definition === null }];
}

/**
 * @param {Cell | undefined} cell
 * @param {Table} table
 * @param {string} access
 * @returns {Reach[]}
 */
export function reaches(cell, table, access) {
  const giving = cell?.entitlements.filter((it) => it.access === access || it.access === "ADMIN") ?? [];
  return giving.flatMap((entitlement) => reachOf(entitlement, table));
}

/**
 * Whether one entitlement gives it all. Two that each give a part need not add up to that.
 * @param {Reach[]} found
 * @param {Table} table
 * @returns {boolean}
 */
function isUnlimited(found, table) {
  return found.some((reach) => reach.everyRow && reach.columns.length === table.columns.length);
}

/**
 * @param {Cell | undefined} cell
 * @param {Table} table
 * @returns {{ level: string, text: string, words: string }}
 */
function readingOf(cell, table) {
  const found = reaches(cell, table, "SELECT");
  if (isUnlimited(found, table)) return { level: "full", text: "all", words: "reads all" };
  const count = new Set(found.filter((reach) => reach.everyRow).flatMap((reach) => reach.columns)).size;
  const total = table.columns.length;
  if (count > 0) return { level: "columns", text: `${count}/${total}`, words: `reads ${count} of ${total} columns` };
  if (found.length > 0) return { level: "view", text: "view", words: "reads through a view or a join" };
  if (reaches(cell, table, "DESCRIBE").length > 0) return { level: "schema", text: "desc", words: "may describe it" };
  return { level: "none", text: "", words: "reads nothing" };
}

/**
 * The cell in brief, for the eye and in words.
 * @param {Cell | undefined} cell
 * @param {Table} table
 * @returns {{ marks: HTMLElement[], words: string }}
 */
export function summarize(cell, table) {
  const { level, text, words } = readingOf(cell, table);
  const marks = text ? [element("span", { class: `mark ${level}` }, text)] : [];
  const phrases = [words];
  let letters = "";
  for (const access of WRITES) {
    const found = reaches(cell, table, access);
    if (found.length === 0) continue;
    letters += isUnlimited(found, table) ? access[0] : access[0].toLowerCase();
    phrases.push(`may ${access.toLowerCase()}${isUnlimited(found, table) ? "" : " within limits"}`);
  }
  if (letters) marks.push(element("span", { class: "writes" }, letters));
  if (cell?.compositions.length) {
    marks.push(element("span", { class: "plus" }, "+"));
    phrases.push("composition adds more");
  }
  return { marks, words: phrases.join(", ") };
}
