// What `contents.rs` writes.

import { byId } from "./dom.mjs";

/**
 * @typedef {{ name: string, kind: string, columns: string[] }} Table
 * @typedef {{ name: string, is_user: boolean, roles: string[], attributes: string[][], holding: number }} Subject
 * @typedef {{ entitlements: number[], compositions: number[], cut_at: number | null }} Holding
 * @typedef {{ columns: string[], tables: string[], path: string, from: string[] }} Composition
 * @typedef {{ name: string, definition: string, shown: string[][], whole: string | null, graph: string }} View
 *
 * @typedef {object} Grant
 * @property {string} file
 * @property {number} line
 * @property {string} statement
 * @property {string[]} chain The roles through which it reaches the subject.
 * @property {string | null} copy_of
 * @property {string | null} kept_from
 *
 * @typedef {object} Entitlement
 * @property {string} kind
 * @property {string} name
 * @property {string} access
 * @property {string[] | null} columns
 * @property {boolean} all_columns
 * @property {string | null} definition
 * @property {string[]} sources
 * @property {{ factor: string, table: string, columns: string[] }[]} withheld
 * @property {boolean} inferred
 * @property {Grant[]} grants
 *
 * @typedef {object} Denial
 * @property {string} statement
 * @property {string[][]} reasons
 * @property {number} count
 * @property {number} observed
 * @property {string} last
 * @property {[string, number][]} users
 *
 * @typedef {object} Contents
 * @property {string} database
 * @property {Table[]} tables
 * @property {Subject[]} subjects
 * @property {Holding[]} holdings
 * @property {Entitlement[]} entitlements
 * @property {Composition[]} compositions
 * @property {View[]} views
 * @property {string} schema_graph
 * @property {{ total: number, kinds: number, commonest: Denial[] } | null} denials
 *
 * @typedef {{ holding: Holding, members: Subject[] }} Group Subjects that hold the same, by the same grants.
 */

/** @type {Contents} */
export const contents = JSON.parse(byId("data", HTMLScriptElement).text);

/** @type {Map<string, View>} */
const viewsByName = new Map(contents.views.map((view) => [view.name, view]));

/**
 * Roles come before users.
 * @type {Group[]}
 */
export const groups = contents.holdings.map((holding) => ({ holding, members: [] }));
for (const subject of contents.subjects) groups[subject.holding].members.push(subject);
groups.sort((a, b) => Number(a.members[0].is_user) - Number(b.members[0].is_user));

/**
 * The permission or authorization view that the entitlement is to, if it is to one.
 * @param {Entitlement} entitlement
 * @returns {View | undefined}
 */
export function viewOf(entitlement) {
  const isView = entitlement.kind === "permission" || entitlement.kind === "authorization_view";
  return isView ? viewsByName.get(entitlement.name) : undefined;
}

/**
 * The tables that the entitlement is on, or reads.
 * @param {Entitlement} entitlement
 * @returns {string[]}
 */
export function tablesOf(entitlement) {
  if (entitlement.kind === "database") return contents.tables.map((table) => table.name);
  const isOnTable = ["table", "view", "write_rule"].includes(entitlement.kind);
  // A right that follows from a view's sources gives nothing more on them.
  const sources = entitlement.inferred ? [] : entitlement.sources;
  return isOnTable ? [entitlement.name, ...sources] : sources;
}
