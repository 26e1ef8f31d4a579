// An entity, made readable. Its addresses are a stranger's: none becomes a link, and no logo is loaded.

import { el } from "./dom.js"
import { certificateName, date, day, number, relative, roleName, timeLeft } from "./format.js"
import { badge, button, card, download, facts, link, time } from "./parts.js"

const maxShownXML = 200_000
const maxIndent = 20
const maxListed = 200

/**
 * @template T
 * @param {T[] | null | undefined} values
 * @param {(value: T) => HTMLElement} show
 */
function each(values, show) {
  const more = (values?.length ?? 0) - maxListed
  const shown = values?.slice(0, maxListed).map(show) ?? []
  return more > 0 ? [...shown, el("div", "muted", `and ${number(more)} more`)] : shown
}

/** @param {string} text */
const code = text => el("div", "mono", text)

/** @param {string} urn */
const lastPart = urn => urn.replace(/^urn:oasis:names:tc:SAML:2\.0:bindings:|^urn:oasis:names:tc:SAML:\d\.\d:nameid-format:/, "")

/**
 * @param {Details} details
 * @param {Explanation} lookup
 */
export function entityCard({ entityId, displayName, organization, registrationAuthority, attributes, contacts }, { service, serviceKey, validUntil }) {
  return card(displayName || "Entity", link("history", { entityId }, "Its history"), facts([
    ["entityID", code(entityId)],
    ["Answered by", serviceKey && link("service", { id: serviceKey }, service || serviceKey)],
    ["Valid until", validUntil && el("span", "", time(validUntil, date), el("span", "muted", ` · ${relative(validUntil)}`))],
    ["Organisation", organization && el("div", "", organization.displayName || organization.name, organization.url && el("div", "mono muted", organization.url))],
    ["Registered by", registrationAuthority && code(registrationAuthority)],
    ["Attributes", each(attributes, ({ name, values }) => el("div", "entry", el("div", "mono muted", name), each(values, code)))],
    ["Contacts", each(contacts, ({ type, name, company, emails = [] }) =>
      el("div", "", el("span", "muted", `${type}: `), [name, company, ...emails.map(email => email.replace(/^mailto:/, ""))].filter(Boolean).join(", ")))],
  ]))
}

/** @param {Role} role */
export function roleCard(role) {
  const signing = [
    role.authnRequestsSigned && "signs its requests",
    role.wantAssertionsSigned && "wants signed assertions",
    role.wantAuthnRequestsSigned && "wants signed requests",
  ]
  return card(roleName(role.name), null, facts([
    ["Description", role.ui?.description],
    ["Endpoints", each(role.endpoints, endpoint => el("div", "entry",
      el("div", "muted", `${endpoint.service} · ${lastPart(endpoint.binding)}`, endpoint.default && " · default"), code(endpoint.location)))],
    ["Certificates", each(role.certificates, certificate)],
    ["Signing", signing.filter(Boolean).join(", ")],
    ["NameID formats", role.nameIdFormats?.map(lastPart).join(", ")],
    ["Scopes", each(role.scopes, scope => code(scope.value))],
    ["Asks for", each(role.requestedAttributes, ({ name, friendlyName, required }) => el("div", "", friendlyName || name, required && el("span", "muted", " · required")))],
    ["Information", role.ui?.informationUrl && code(role.ui.informationUrl)],
    ["Privacy", role.ui?.privacyStatementUrl && code(role.ui.privacyStatementUrl)],
  ]))
}

/** @param {Certificate} certificate */
function certificate({ use, error, subject, notAfter, keyType, keyBits, fingerprint }) {
  const left = notAfter ? timeLeft(notAfter) : 0
  return el("div", "entry",
    el("div", "", el("span", "muted", [certificateName(use), keyType && `${keyType} ${keyBits ?? ""}`].filter(Boolean).join(" · "), " "),
      notAfter && badge(left <= 0 ? "bad" : left < 30 * day ? "warn" : "plain", `${left > 0 ? "Expires" : "Expired"} ${date(notAfter)}`)),
    error ? el("div", "bad", `It cannot be read: ${error}`) : el("div", "", subject),
    fingerprint && el("div", "mono muted", `SHA-256 ${fingerprint}`))
}

/** @param {Fault[]} faults */
export function faultsCard(faults) {
  return card("Faults to pass on to its publisher", el("span", "muted small", "Lines are those of the download below"),
    el("ol", "steps", faults.map(fault => el("li", "", el("span", "kind", `line ${fault.line}`), el("span", "message", fault.message)))))
}

/** @param {string} xml */
export function xmlCard(xml) {
  return card("XML", button("download", "Download", true, () => download("metadata.xml", xml)),
    el("div", "xml mono", lines(xml.slice(0, maxShownXML))),
    xml.length > maxShownXML && el("p", "empty", "The rest is too long to show. The download has it all."))
}

/**
 * Puts each element on a line of its own, with its text if it holds nothing else.
 * @param {string} xml
 */
function lines(xml) {
  const tokens = xml.split(/(<(?:"[^"<]*"|[^"<>])*>)/).map(token => token.trim()).filter(Boolean)
  /** @param {string | undefined} token */
  const isText = (token = "<") => !token.startsWith("<")
  /** @param {string | undefined} token */
  const isEnd = (token = "") => token.startsWith("</")
  const shown = []
  for (let i = 0, depth = 0; i < tokens.length; ) {
    const first = tokens[i]
    const opens = !isText(first) && !isEnd(first) && !/^<[?!]|\/>$/.test(first)
    const length = !opens ? 1 : isEnd(tokens[i + 1]) ? 2 : isText(tokens[i + 1]) && isEnd(tokens[i + 2]) ? 3 : 1
    if (isEnd(first)) depth--
    const line = el("div", "", tokens.slice(i, (i += length)).map(token => (isText(token) ? el("span", "", token) : tag(token))))
    line.style.setProperty("--depth", String(Math.min(depth, maxIndent)))
    shown.push(line)
    if (opens && length === 1) depth++
  }
  return shown
}

/** @param {string} text */
function tag(text) {
  return el("span", "tag", ...text.split(/("[^"]*")/).map((part, i) => (i % 2 ? el("span", "value", part) : part)))
}
