/** The settings of one connection, and its transaction, which can only undo those. */

import { MAX_BUDGET_MS } from '../../overlay/placement.ts'
import { MODES, type Mode } from '../../query/answers.ts'
import { VERSION } from '../../version.ts'
import { PgError } from './errors.ts'
import { zoneNamed } from './time-zone.ts'

const MAX_VALUE_LENGTH = 1024
const MAX_SAVEPOINTS = 64
const UNITS_MS: Record<string, number> = { '': 1, ms: 1, s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 }

interface Setting {
  readonly initial: string
  /** Gives the value to keep, or undefined if it is refused. A setting without it cannot be changed. */
  accept?(value: string): string | undefined
  /** What it takes, for the error. */
  readonly takes?: string
  /** True if the client is told of it unasked. */
  readonly isReported?: boolean
}

function millisecondsOf(value: string): number {
  const [, amount, unit = ''] = /^\s*(\d+(?:\.\d+)?)\s*(\w*)\s*$/.exec(value) ?? []
  return Number(amount) * UNITS_MS[unit]
}

const fixed = (initial: string, isReported = false): Setting => ({ initial, isReported })
/** A setting that changes nothing that peerstat does. */
const ignored = (initial: string): Setting => ({ initial, accept: (value) => value })
/** A setting that has one value here, which a client may confirm in these spellings. */
const only = (initial: string, spellings: RegExp): Setting => ({
  initial,
  accept: (value) => (spellings.test(value) ? initial : undefined),
  takes: initial,
  isReported: true,
})

const SETTINGS: Record<string, Setting> = {
  application_name: { ...ignored(''), isReported: true },
  client_encoding: only('UTF8', /^'?(?:utf-?8|unicode|sql_ascii)'?$/i),
  DateStyle: only('ISO, MDY', /^iso\b/i),
  IntervalStyle: { ...ignored('postgres'), isReported: true },
  standard_conforming_strings: only('on', /^(?:on|true|1)$/i),
  TimeZone: { initial: 'UTC', accept: zoneNamed, takes: 'a name such as UTC or Europe/Paris', isReported: true },
  statement_timeout: {
    initial: '0',
    accept: (value) => (millisecondsOf(value) >= 0 ? value : undefined),
    takes: "a time such as '30s'",
  },
  'peerstat.mode': {
    initial: 'auto',
    accept: (value) => MODES.find((mode) => mode === value),
    takes: MODES.join(', '),
  },
  server_version: fixed(`14.0 (peerstat ${VERSION})`, true),
  server_version_num: fixed('140000'),
  server_encoding: fixed('UTF8', true),
  integer_datetimes: fixed('on', true),
  is_superuser: fixed('off', true),
  in_hot_standby: fixed('off', true),
  max_identifier_length: fixed('63'),
  max_index_keys: fixed('32'),
  lc_collate: fixed('C'),
  lc_ctype: fixed('C'),
  search_path: ignored('"$user", public'),
  extra_float_digits: ignored('1'),
  client_min_messages: ignored('notice'),
  bytea_output: ignored('hex'),
  transaction_isolation: { initial: 'read committed', accept: () => 'read committed' },
  default_transaction_isolation: { initial: 'read committed', accept: () => 'read committed' },
  ...Object.fromEntries(
    ['transaction_read_only', 'default_transaction_read_only'].map((name) => [
      name,
      { initial: 'on', accept: () => 'on' },
    ]),
  ),
  ...Object.fromEntries(
    ['lock_timeout', 'idle_in_transaction_session_timeout', 'idle_session_timeout', 'transaction_timeout'].map(
      (name) => [name, ignored('0')],
    ),
  ),
  ...Object.fromEntries(
    ['jit', 'row_security', 'synchronous_commit', 'escape_string_warning'].map((name) => [name, ignored('off')]),
  ),
  ...Object.fromEntries(['lc_messages', 'lc_monetary', 'lc_numeric', 'lc_time'].map((name) => [name, ignored('C')])),
  default_tablespace: ignored(''),
  default_table_access_method: ignored('heap'),
  work_mem: ignored('4MB'),
}

export interface Login {
  readonly user: string
  readonly database: string
  readonly id: number
}

type Values = ReadonlyMap<string, string>

/** The settings in force, and those that stay after a commit, which are without what SET LOCAL has changed. */
interface State {
  readonly now: Values
  readonly lasting: Values
}

export class Settings {
  readonly login: Login
  /** As in the protocol: idle, in a transaction, or in one that has failed. */
  status: 'I' | 'T' | 'E' = 'I'
  private readonly initial: Values
  private state: State
  /** The first has no name, and is the start of the transaction. */
  private savepoints: { readonly name?: string; readonly state: State }[] = []
  private reported: Values = new Map()

  /** `parameters` are those of the client's first message. */
  constructor(login: Login, parameters: ReadonlyMap<string, string>) {
    this.login = login
    const defaults = new Map(Object.entries(SETTINGS).map(([name, { initial }]) => [name, initial]))
    this.initial = defaults.set('session_authorization', login.user)
    this.state = { now: defaults, lasting: defaults }
    const options = (parameters.get('options') ?? '').matchAll(/(?:-c\s*|--)([\w.-]+)=((?:\\.|\S)*)/g)
    const given = [
      ...parameters,
      ...Array.from(options, ([, name, value]) => [name.replaceAll('-', '_'), value.replace(/\\(.)/g, '$1')]),
    ]
    for (const [name, value] of given) if (!['user', 'database', 'options'].includes(name)) this.set(name, value)
    this.initial = this.state.now
  }

  get all(): Values {
    return this.state.now
  }

  get zone(): string {
    return this.find('TimeZone')[1]
  }

  get mode(): Mode {
    return this.find('peerstat.mode')[1] as Mode
  }

  /** Undefined if the client has set none. */
  get timeoutMs(): number | undefined {
    return Math.min(Math.ceil(millisecondsOf(this.find('statement_timeout')[1])), MAX_BUDGET_MS) || undefined
  }

  /** A setting's own spelling, and its value. */
  find(given: string): [name: string, value: string] {
    const { now } = this.state
    const name = now.has(given) ? given : [...now.keys()].find((known) => known.toLowerCase() === given.toLowerCase())
    if (name) return [name, now.get(name) ?? '']
    throw new PgError('noObject', `There is no setting ${JSON.stringify(given)}. SHOW ALL lists them.`)
  }

  /** Without a value, the setting gets the one that it had when the client connected. */
  set(given: string, value: string | undefined, isLocal = false): void {
    const [name] = this.find(given)
    const { accept, takes } = SETTINGS[name] ?? {}
    if (value !== undefined && accept === undefined)
      throw new PgError('unsupported', `The setting ${name} cannot be changed.`)
    const kept =
      value === undefined ? this.initial.get(name) : value.length <= MAX_VALUE_LENGTH ? accept?.(value) : undefined
    if (kept === undefined)
      throw new PgError(
        'badValue',
        `${name} cannot be ${JSON.stringify(value?.slice(0, 80))} here. It takes ${takes ?? 'a shorter value'}.`,
      )
    if (isLocal && this.status === 'I') return
    const { now, lasting } = this.state
    this.state = { now: new Map(now).set(name, kept), lasting: isLocal ? lasting : new Map(lasting).set(name, kept) }
  }

  reset(): void {
    this.state = { now: this.initial, lasting: this.initial }
  }

  /** The reported settings that have changed since the last call. */
  takeChanges(): [string, string][] {
    const [before, { now }] = [this.reported, this.state]
    this.reported = now
    return before === now
      ? []
      : [...now].filter(([name, value]) => (SETTINGS[name]?.isReported ?? true) && before.get(name) !== value)
  }

  begin(): void {
    if (this.status === 'I') [this.status, this.savepoints] = ['T', [{ state: this.state }]]
  }

  /** Returns whether the transaction was committed. One that has failed is rolled back. */
  end(commits: boolean): boolean {
    const isKept = commits && this.status !== 'E'
    const { lasting } = isKept ? this.state : (this.savepoints[0]?.state ?? this.state)
    ;[this.status, this.savepoints, this.state] = ['I', [], { now: lasting, lasting }]
    return isKept
  }

  savepoint(action: 'save' | 'release' | 'rollback', name: string): void {
    const { savepoints } = this
    if (this.status === 'I') throw new PgError('noTransaction', 'A savepoint needs a transaction. Run BEGIN first.')
    if (action === 'save') {
      if (savepoints.length > MAX_SAVEPOINTS)
        throw new PgError('limit', `A transaction has at most ${MAX_SAVEPOINTS} savepoints. Release some.`)
      savepoints.push({ name, state: this.state })
      return
    }
    const at = savepoints.findLastIndex((one) => one.name === name)
    if (at < 0) throw new PgError('noSavepoint', `There is no savepoint ${JSON.stringify(name)}.`)
    if (action === 'rollback') [this.status, this.state] = ['T', savepoints[at].state]
    savepoints.length = action === 'rollback' ? at + 1 : at
  }
}
