/** @typedef {Record<string, string | number | undefined>} Values */

// Not the document's own address: with a user name in it, the browser refuses to fetch.
const base = new URL("admin/", location.origin + location.pathname)

/** @param {Values} values */
export function queryOf(values) {
  const query = new URLSearchParams()
  for (const [name, value] of Object.entries(values)) {
    if (value) query.set(name, String(value))
  }
  return String(query) && `?${query}`
}

/** The server's way of saying that there is no such thing. */
export class NotFound extends Error {}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function request(path, options) {
  const response = await send(path, options)
  return response.status === 204 ? null : response.json()
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function send(path, options) {
  const response = await fetch(new URL(path, base), options).catch(() => {
    throw new Error("samlark does not answer")
  })
  if (response.status === 401) throw new Error("the token was refused: reload the page to enter it again")
  if (response.ok) return response
  const reply = await response.json().catch(() => null)
  throw new (response.status === 404 && reply?.error ? NotFound : Error)(reply?.error ?? `the server answered with status ${response.status}`)
}

/**
 * @template {keyof Replies} Path
 * @param {Path} path
 * @param {Values} values
 * @param {AbortSignal} [signal]
 * @returns {Promise<Replies[Path]>}
 */
export async function get(path, values, signal) {
  const reply = await request(path + queryOf(values), { signal })
  signal?.throwIfAborted()
  return reply
}

/**
 * @param {string} key
 * @returns {Promise<ServiceStatus>}
 */
export function refreshService(key) {
  return request(`services/${encodeURIComponent(key)}/refresh`, { method: "POST" })
}

/** @param {Values} values */
export async function expiriesAsCSV(values) {
  return (await send(`expiries${queryOf({ ...values, format: "csv" })}`, {})).blob()
}

/**
 * @param {string} entityId
 * @param {number} version
 */
export async function versionXML(entityId, version) {
  return (await send(`history/xml${queryOf({ entityId, version })}`, {})).blob()
}

/**
 * @param {string} id
 * @returns {Promise<unknown>}
 */
export function acceptChange(id) {
  return request(`changes/${encodeURIComponent(id)}/accept`, { method: "POST" })
}

/**
 * @param {string} entityId
 * @param {number} to
 * @param {string} span is blank for no end
 * @returns {Promise<Rollback>}
 */
export function rollBack(entityId, to, span) {
  return request(`rollback${queryOf({ entityId, to, for: span })}`, { method: "POST" })
}

/**
 * @param {string} entityId
 * @returns {Promise<unknown>}
 */
export function undoRollback(entityId) {
  return request(`rollback${queryOf({ entityId })}`, { method: "DELETE" })
}

/** @returns {Promise<Script[]>} */
export function reloadScripts() {
  return request("scripts/reload", { method: "POST" })
}

/** Whether the token may refresh, reload and look up. The server enforces it; the page only leaves out what would be refused. */
export function mayAct() {
  return document.body.dataset.role === "admin"
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error)
}
