// Building the page. A string always becomes a text node.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  fill(made, ...children);
  return made;
}

/**
 * @param {Element} parent
 * @param {...Child} children
 * @returns {void}
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * @template {HTMLElement} Found
 * @param {string} id
 * @param {new () => Found} type
 * @returns {Found}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
  return found;
}

/**
 * @param {Record<string, string>} attributes
 * @param {() => void} action
 * @param {...Child} children
 * @returns {HTMLButtonElement}
 */
export function button(attributes, action, ...children) {
  const made = element("button", { type: "button", ...attributes }, ...children);
  made.addEventListener("click", action);
  return made;
}

/**
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * Tests whether a text has what was typed in a search box.
 * @param {HTMLInputElement} box
 * @returns {(text: string) => boolean}
 */
export function matcher(box) {
  const wanted = box.value.trim().toLowerCase();
  return (text) => text.toLowerCase().includes(wanted);
}

/**
 * A list that shows its first items, and the rest on request.
 * @template Item
 * @param {Item[]} items
 * @param {number} first
 * @param {(item: Item) => HTMLLIElement} render
 * @returns {HTMLUListElement}
 */
export function longList(items, first, render) {
  const list = element("ul", {}, ...items.slice(0, first).map(render));
  if (items.length <= first) return list;
  const more = element("li", { class: "more" });
  const expand = () => {
    const rest = items.slice(first).map(render);
    more.replaceWith(...rest);
    rest[0].tabIndex = -1;
    rest[0].focus();
  };
  more.append(button({ class: "plain" }, expand, `Show ${items.length - first} more`));
  list.append(more);
  return list;
}
