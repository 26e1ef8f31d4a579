// The replies of the admin API, as far as the page reads them. Times are RFC 3339.

type State = "ok" | "stale" | "failing" | "loading" | "disabled"
type Kind = "source" | "entity" | "certificate" | "own"

interface Status {
  version: string
  startedAt: string
  ready: boolean
  services: Partial<Record<State, number>>
  problems: Problem[]
  rollbacks?: Rollback[]
  caller: { name: string; role: string }
  counters: { found: number; notFound: number; failed: number }
}

interface Problem {
  kind: string
  service?: string
  file?: string
  line?: number
  message: string
  fix?: string
  count?: number
  services?: string[]
  lookups?: number
  entityId?: string
}

interface Paged<T> {
  total: number
  items: T[]
  incomplete?: boolean
}

interface ServiceStatus {
  name: string
  serviceId: string
  file: string
  location: string
  script?: string
  state: State
  byEntity: boolean
  entities: number
  untrusted: boolean
  lastRefresh?: string
  lastAttempt?: string
  nextRefresh?: string
  validUntil?: string
  servesUntil?: string
  lastError?: string
  warnings?: string[]
}

interface Service extends ServiceStatus, Use {
  key: string
}

interface FoundEntity extends Use {
  entityId: string
  displayName?: string
  otherName?: string
  roles: string[]
  validUntil?: string
  service: string
  serviceKey: string
}

interface Expiry {
  at: string
  kind: Kind
  service?: string
  serviceKey?: string
  location?: string
  stale?: boolean
  others?: number
  entityId?: string
  displayName?: string
  contact?: string
  use?: string
  subject?: string
  replaced?: boolean
}

interface Timeline extends Paged<Expiry> {
  from: string
  days: Record<Kind, number[]>
  expired: number
  own: Expiry[]
  pending: number
  unreadable: number
}

interface Script {
  name: string
  language: string
  hash?: string
  builtin: boolean
  replaces: boolean
  replaced: boolean
  functions: string[] | null
  loadedAt?: string
  error?: string
  errorLine?: number
  failsIn?: string
}

interface Explanation {
  outcome: "found" | "notFound" | "failed"
  reason?: string
  steps: { kind: string; text: string }[]
  service?: string
  trusted: boolean
  stale?: string
  validUntil?: string
  xml?: string
  details?: Details
  faults?: Fault[]
  notListed?: string
  instead?: string
  serviceKey?: string
  diagnosis?: Diagnosis
  warnings?: Diagnosis[]
}

interface Diagnosis {
  kind: string
  cause: string
  detail?: string
  fix: string
  service?: string
  serviceKey?: string
  file?: string
  line?: number
  registered?: string
}

interface Fault {
  line: number
  message: string
}

interface Details {
  entityId: string
  displayName?: string
  registrationAuthority?: string
  attributes?: { name: string; values: string[] | null }[]
  roles: Role[]
  organization?: { name?: string; displayName?: string; url?: string }
  contacts?: { type: string; name?: string; company?: string; emails?: string[] }[]
}

interface Role {
  name: string
  authnRequestsSigned?: boolean
  wantAssertionsSigned?: boolean
  wantAuthnRequestsSigned?: boolean
  endpoints?: { service: string; binding: string; location: string; default?: boolean }[]
  certificates?: Certificate[]
  nameIdFormats?: string[]
  scopes?: { value: string }[]
  requestedAttributes?: { name: string; friendlyName?: string; required?: boolean }[]
  ui?: { description?: string; informationUrl?: string; privacyStatementUrl?: string }
}

interface Certificate {
  use?: string
  fingerprint?: string
  error?: string
  subject?: string
  notAfter?: string
  keyType?: string
  keyBits?: number
}

interface Use {
  lookups: number
  lastUsed?: string
}

// A service's number is rounded if it is large.
interface OfService {
  service: string
  serviceId: number
}

interface Change {
  kind: string
  action: string
  role?: string
  what: string
}

interface Version extends OfService {
  version: number
  at: string
  kind: "added" | "changed" | "removed"
  who?: string
  changes?: Change[]
  validUntil?: string
  serving?: boolean
}

interface HistoryDecision {
  at: string
  who: string
  text: string
}

interface Hold extends OfService {
  id: string
  kind: "change" | "loss"
  at: string
  reason: string
  until?: string
  entityId?: string
  changes?: Change[]
  keptVersion?: number
  had?: number
  lostCount?: number
  lost?: string[]
}

interface Rollback extends OfService {
  entityId: string
  version: number
  at: string
  who: string
  until?: string
}

interface EntityHistory {
  entityId: string
  versions: Version[]
  decisions: HistoryDecision[]
  held?: Hold
  rollback?: Rollback
  use: Use
}

interface Unanswered extends Use {
  entityId: string
  outcome: "notFound" | "failed"
}

interface Usage {
  since?: string
  services: (Use & { id: number; name: string; serviceId: string })[]
  unanswered: Unanswered[]
}

interface Replies {
  history: EntityHistory
  changes: { held: Hold[]; rollbacks: Rollback[] }
  usage: Usage
  status: Status
  scripts: Script[]
  explain: Explanation
  expiries: Timeline
  "search/services": Paged<Service>
  "search/entities": Paged<FoundEntity>
}
