// Every element is made here, and every string becomes a text node.

/** @typedef {Node | string | false | null | undefined | Node[]} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes */

// These would hide or reorder what a stranger wrote.
const deceptive = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2060\u2066-\u2069\ufeff]/g

/** @param {string} text */
export function visible(text) {
  return text.replace(deceptive, c => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`)
}

/** @param {Child[]} children */
function nodesOf(children) {
  const fragment = document.createDocumentFragment()
  for (const child of children.flat()) {
    if (child) fragment.append(typeof child === "string" ? visible(child) : child)
  }
  return fragment
}

/**
 * Makes an element. An attribute that is a function listens to the event of its name.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Attributes} attributes or just the class
 * @param {Child[]} children
 */
export function el(tag, attributes = "", ...children) {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes || undefined } : attributes)) {
    if (typeof value === "function") element.addEventListener(name, value)
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value))
  }
  element.append(nodesOf(children))
  return element
}

/** @param {Element} control */
function identityOf(control) {
  return control.getAttribute("data-key") ?? control.getAttribute("href")
}

/**
 * Replaces a region's content if it differs, and keeps the keyboard where it was.
 * @param {HTMLElement} region
 * @param {Child[]} children
 */
export function fill(region, ...children) {
  const next = nodesOf(children)
  const old = region.childNodes
  if (old.length === next.childNodes.length && [...next.childNodes].every((node, i) => node.isEqualNode(old[i]))) return

  const focused = document.activeElement
  if (!focused || focused === region || !region.contains(focused)) return region.replaceChildren(next)
  const twins = () => [...region.querySelectorAll("a, button")].filter(control => identityOf(control) === identityOf(focused))
  const nth = twins().indexOf(focused)
  region.replaceChildren(next)
  let heir = twins()[nth]
  if (!heir) {
    region.tabIndex = -1
    heir = region
  }
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true })
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id))
}
