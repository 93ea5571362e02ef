// The grid of subjects by tables, with its search and its keys.

import { cellOf, summarize } from "./cell.mjs";
import { contents, groups } from "./data.mjs";
import { cellDetails, groupName, subjectDetails } from "./details.mjs";
import { button, byId, counted, element, fill, matcher } from "./dom.mjs";

/**
 * @import { Group, Subject, Table } from "./data.mjs"
 * @import { Child } from "./dom.mjs"
 * @typedef {{ noun: string, size: number, start: number }} Page
 */

const matrix = byId("matrix", HTMLTableElement);
const panel = byId("details", HTMLElement);
const tableSearch = byId("table-search", HTMLInputElement);
const subjectSearch = byId("subject-search", HTMLInputElement);
const hideEmpty = byId("hide-empty", HTMLInputElement);

/** @type {Page} */
const tablePage = { noun: "tables", size: 200, start: 0 };
/** @type {Page} */
const groupPage = { noun: "subjects", size: 50, start: 0 };

/** @type {{ tables: Table[], groups: Group[] }} */
let onScreen = { tables: [], groups: [] };

/** @returns {{ tables: Table[], groups: Group[] }} */
function search() {
  const [isTable, isSubject] = [matcher(tableSearch), matcher(subjectSearch)];
  const tables = contents.tables.filter(
    ({ name, columns }) => isTable(name) || columns.some((column) => isTable(`${name}.${column}`)),
  );
  const isWanted = (/** @type {Subject} */ { name, roles }) => [name, ...roles].some(isSubject);
  const found = groups
    .map(({ holding, members }) => ({ holding, members: members.filter(isWanted) }))
    .filter((group) => group.members.length > 0);
  if (!hideEmpty.checked) return { tables, groups: found };
  return {
    tables: tables.filter((table) => found.some((group) => cellOf(group.holding, table))),
    groups: found.filter((group) => tables.some((table) => cellOf(group.holding, table))),
  };
}

/** @returns {void} */
function drawMatrix() {
  const found = search();
  const subjects = found.groups.reduce((sum, group) => sum + group.members.length, 0);
  const isEmpty = found.tables.length === 0 || subjects === 0;
  const counts = `${counted(found.tables.length, "table")}, ${counted(subjects, "subject")}`;
  fill(byId("matches", HTMLElement), isEmpty ? "Nothing matches." : counts);
  fill(byId("pagers", HTMLElement), pager(tablePage, found.tables.length), pager(groupPage, found.groups.length));
  onScreen = {
    tables: found.tables.slice(tablePage.start, tablePage.start + tablePage.size),
    groups: found.groups.slice(groupPage.start, groupPage.start + groupPage.size),
  };
  const head = element("tr", {}, element("th", { scope: "col" }, "Table"), ...onScreen.groups.map(groupHead));
  fill(matrix, element("thead", {}, head), element("tbody", {}, ...onScreen.tables.map(tableRow)));
  const first = matrix.rows[1]?.cells[1] ?? matrix.rows[0].cells[1];
  if (first) first.tabIndex = 0;
  panel.hidden = true;
}

/**
 * @param {Page} page
 * @param {number} total
 * @returns {Child}
 */
function pager(page, total) {
  if (total <= page.size) return null;
  const pages = Math.ceil(total / page.size);
  const turn = (/** @type {string} */ way, /** @type {string} */ sign, /** @type {number} */ step) => {
    const id = `${way}-${page.noun}`;
    const action = () => {
      page.start = (page.start + (pages + step) * page.size) % (pages * page.size);
      drawMatrix();
      byId(id, HTMLButtonElement).focus();
    };
    return button({ id, "aria-label": `${way} ${page.noun}` }, action, sign);
  };
  const place = `${page.noun}: page ${page.start / page.size + 1} of ${pages}`;
  return element("span", { class: "pager" }, turn("previous", "‹", -1), place, turn("next", "›", 1));
}

/**
 * @param {Group} group
 * @returns {HTMLElement}
 */
function groupHead(group) {
  const [first, ...others] = group.members;
  const kind = first.is_user ? "user" : "role";
  const remark = first === contents.subjects[0] ? "everyone" : kind;
  return element(
    "th",
    { scope: "col", class: kind, tabindex: "-1", title: groupName(group) },
    element("span", { class: "name" }, first.name),
    element("small", {}, others.length > 0 ? `+ ${counted(others.length, "user")}` : remark),
  );
}

/**
 * @param {Table} table
 * @returns {HTMLElement}
 */
function tableRow(table) {
  const matches = matcher(tableSearch);
  const columns = matches(table.name) ? [] : table.columns.filter((column) => matches(`${table.name}.${column}`));
  const remark = columns.length > 0 ? columns.join(", ") : table.kind !== "table" && table.kind.replace("_", " ");
  const name = element("span", { class: "name" }, table.name, remark && element("small", {}, remark));
  const cells = onScreen.groups.map((group) => {
    const { marks, words } = summarize(cellOf(group.holding, table), table);
    return element("td", { tabindex: "-1", "aria-label": words, title: words }, ...marks);
  });
  return element("tr", {}, element("th", { scope: "row", title: table.name }, name), ...cells);
}

/**
 * Makes the cell the grid's one stop for the Tab key.
 * @param {HTMLTableCellElement} cell
 * @returns {void}
 */
function focusCell(cell) {
  matrix.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
  cell.tabIndex = 0;
  cell.focus({ preventScroll: true });
  // The headings stay in place, and would otherwise cover it.
  const corner = matrix.rows[0].cells[0];
  cell.style.scrollMargin = `${corner.offsetHeight}px 0 0 ${corner.offsetWidth}px`;
  cell.scrollIntoView({ block: "nearest", inline: "nearest" });
}

/**
 * @param {Event} event
 * @returns {{ cell: HTMLTableCellElement, row: number } | undefined}
 */
function targetOf(event) {
  const cell = event.target instanceof Element ? event.target.closest("[tabindex]") : null;
  if (!(cell instanceof HTMLTableCellElement && cell.parentElement instanceof HTMLTableRowElement)) return undefined;
  return { cell, row: cell.parentElement.rowIndex };
}

/**
 * @param {HTMLTableCellElement} cell
 * @param {number} row
 * @returns {void}
 */
function openCell(cell, row) {
  const group = onScreen.groups[cell.cellIndex - 1];
  const details = row === 0 ? subjectDetails(group) : cellDetails(group, onScreen.tables[row - 1]);
  fill(panel, button({ class: "close", "aria-label": "Close" }, closePanel, "×"), ...details);
  panel.hidden = false;
  panel.scrollTop = 0;
  matrix.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  cell.setAttribute("aria-selected", "true");
  focusCell(cell);
}

/** @returns {void} */
function closePanel() {
  const cell = matrix.querySelector("[aria-selected]");
  panel.hidden = true;
  cell?.removeAttribute("aria-selected");
  if (cell instanceof HTMLTableCellElement) focusCell(cell);
}

/**
 * An open panel follows the focus.
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function onGridKey(event) {
  const target = targetOf(event);
  if (!target || event.altKey || event.metaKey) return;
  const [row, column] = [target.row, target.cell.cellIndex];
  const [lastRow, lastColumn] = [onScreen.tables.length, onScreen.groups.length];
  /** @type {Record<string, number[] | undefined>} */
  const moves = {
    ArrowUp: [row - 1, column],
    ArrowDown: [row + 1, column],
    ArrowLeft: [row, column - 1],
    ArrowRight: [row, column + 1],
    PageUp: [row - 15, column],
    PageDown: [row + 15, column],
    Home: [event.ctrlKey ? 1 : row, 1],
    End: [event.ctrlKey ? lastRow : row, lastColumn],
  };
  const move = moves[event.key];
  if (move) {
    const nextRow = Math.min(Math.max(move[0], 0), lastRow);
    const next = matrix.rows[nextRow].cells[Math.min(Math.max(move[1], 1), lastColumn)];
    if (panel.hidden) focusCell(next);
    else openCell(next, nextRow);
  } else if (event.key === "Enter" || event.key === " ") {
    openCell(target.cell, row);
    panel.focus();
  } else {
    return;
  }
  event.preventDefault();
}

/** @returns {void} */
export function startMatrix() {
  for (const input of [tableSearch, subjectSearch, hideEmpty]) {
    input.addEventListener("input", () => {
      tablePage.start = groupPage.start = 0;
      drawMatrix();
    });
  }
  matrix.addEventListener("keydown", onGridKey);
  matrix.addEventListener("click", (event) => {
    const target = targetOf(event);
    if (target) openCell(target.cell, target.row);
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && closePanel());
  drawMatrix();
}
