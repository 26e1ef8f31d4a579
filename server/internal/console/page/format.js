export const minute = 60_000
export const hour = 60 * minute
export const day = 24 * hour

/** @param {number} n */
export function number(n) {
  return n.toLocaleString("en")
}

/**
 * @param {number} n
 * @param {string} one
 * @param {string} many
 */
export function count(n, one, many = `${one}s`) {
  return `${number(n)} ${n === 1 ? one : many}`
}

/** @param {string} instant */
export function timeLeft(instant) {
  return Date.parse(instant) - Date.now()
}

/**
 * Rounds down, so that nothing seems to have longer than it has.
 * @param {number} milliseconds
 */
export function span(milliseconds) {
  const length = Math.abs(milliseconds)
  if (length >= 730 * day) return count(Math.floor(length / (365 * day)), "year")
  if (length >= 2 * day) return count(Math.floor(length / day), "day")
  if (length >= 2 * hour) return count(Math.floor(length / hour), "hour")
  return length >= minute ? `${Math.floor(length / minute)} min` : "under a minute"
}

/** @param {string} instant */
export function relative(instant) {
  const left = timeLeft(instant)
  if (left > 0) return `in ${span(left)}`
  return left > -minute ? "just now" : `${span(left)} ago`
}

const dates = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", year: "numeric" })
const shortDates = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" })
const moments = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "long" })

/** @param {string | number} instant */
export const date = instant => dates.format(new Date(instant))
/** @param {string | number} instant */
export const shortDate = instant => shortDates.format(new Date(instant))
/** @param {string | number} instant */
export const moment = instant => moments.format(new Date(instant))

/**
 * Returns a file's name with its folder's.
 * @param {string} path
 */
export function shortPath(path) {
  return path.split(/[/\\]/).slice(-2).join("/")
}

/**
 * Takes the place out of a message of the form file:line:column: text. The message may have the file's whole path.
 * @param {string} message
 * @param {string | undefined} file
 */
export function withoutPlace(message, file) {
  if (!file) return message
  const path = file.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
  return message.replace(new RegExp(`(^|: )(?:\\S*/)?${path}(?::\\d+)*: `), "$1")
}

/**
 * Takes off the line of a built-in script, which is not where an operator would look.
 * @param {string} message
 */
export function cause(message) {
  return message.replace(/^builtin:\w+(:\d+)+: /, "")
}

const roleNames = new Map([
  ["SPSSODescriptor", "Service provider"],
  ["IDPSSODescriptor", "Identity provider"],
  ["AttributeAuthorityDescriptor", "Attribute authority"],
  ["AuthnAuthorityDescriptor", "Authentication authority"],
  ["PDPDescriptor", "Policy decision point"],
  ["AffiliationDescriptor", "Affiliation"],
])

/** @param {string} element */
export function roleName(element) {
  return roleNames.get(element) ?? "Other role"
}

/** @param {string | undefined} use */
export function certificateName(use) {
  if (use === "signing") return "Signing certificate"
  return use === "encryption" ? "Encryption certificate" : "Certificate"
}
