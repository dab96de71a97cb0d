/** Chooses a fragment's definition when rows are loaded, and reports conflicts with the network's definition. */
import { PeerstatError } from '../../errors.ts'
import { checkBitmaps, DEFAULT_BITMAPS } from '../../sketch/packed.ts'
import { keyTag } from '../parts/names.ts'
import {
  type ColumnDefinition,
  classOf,
  type Domain,
  findColumn,
  idOf,
  isDomain,
  MAX_COLUMNS,
  MAX_DOMAIN_BUCKETS,
  MAX_NAME_LENGTH,
  type RelationDefinition,
  sameDomain,
  widerType,
} from './definition.ts'

/** What the user may choose. An omitted option follows the other holders, else this node's fragment, else a default. */
export interface DefinitionOptions {
  readonly key?: readonly string[]
  /** The declared domains, by column name. */
  readonly domains?: Readonly<Record<string, Domain>>
  readonly bitmaps?: number
  readonly placement?: string
  readonly replace?: boolean
}

export interface IncomingColumn extends ColumnDefinition {
  /** True if the column is text because its values are codes, which would lose their form as numbers. */
  readonly codes?: boolean
}

export interface EstablishedDefinition extends RelationDefinition {
  /** The definition that would prevail without the choices that only this node has made. */
  readonly ofOthers?: RelationDefinition
}

export interface KnownDefinitions {
  readonly name: string
  /** The columns of each file or batch that is being loaded. */
  readonly incoming: readonly (readonly IncomingColumn[])[]
  readonly own: RelationDefinition | undefined
  /** The network's definition, if other nodes hold the relation. */
  readonly established: EstablishedDefinition | undefined
  /** The current time, or 0 while the node is not running. */
  readonly nowMs: number
}

const quote = (name: string): string => JSON.stringify(name)
const keyText = (key: readonly string[]): string => (key.length > 0 ? `the key (${key.join(', ')})` : 'no key')
const domainText = (domain: Domain | undefined): string =>
  domain ? `the domain ${domain.low}:${domain.high}:${domain.buckets}` : 'no domain'

export function adoptDefinition(
  definitions: KnownDefinitions,
  options: DefinitionOptions,
): { definition: RelationDefinition; warnings: string[] } {
  const { name, own, established } = definitions
  const inherited = established ?? own
  const warnings: string[] = []
  const columns = uniteColumns([...(own && !options.replace ? [own.columns] : []), ...definitions.incoming], warnings)
  const refuse = (theirs: string, flag: string): never => {
    throw new PeerstatError(
      'conflict',
      `Other nodes hold ${name} with ${theirs}. Leave out ${flag} to follow them, or load under another name.`,
    )
  }

  const key = options.key ? [...new Set(options.key.map(idOf))].sort() : (inherited?.key ?? [])
  if (established && key.join('\0') !== established.key.join('\0')) refuse(keyText(established.key), '--key')
  for (const id of key) requireColumn(columns, id, options.key ? 'The key' : `The key of ${name}`)
  if ((own || !options.key) && key.join('\0') !== (own?.key ?? []).join('\0'))
    warnings.push(`${name} has ${keyText(key)}, and this node's rows now count by it.`)

  const placement = options.placement ?? inherited?.placement ?? 'funnel'
  if (established && placement !== established.placement)
    refuse(`the placement ${established.placement}`, '--placement')
  const bitmaps = checkBitmaps(options.bitmaps ?? (own ?? established)?.bitmaps ?? DEFAULT_BITMAPS)
  if (established && bitmaps !== established.bitmaps) {
    warnings.push(
      `Other nodes hold ${name} with ${established.bitmaps} bitmaps, so answers have the precision of ${Math.min(bitmaps, established.bitmaps)}.`,
    )
  }

  const chosen = new Map(
    Object.entries(options.domains ?? {}).map(([column, domain]) => [
      idOf(column),
      checkDomain(columns, column, domain),
    ]),
  )
  const declared = columns.map(({ name: column, type }): ColumnDefinition => {
    const theirs = established && findColumn(established, column)
    const wanted = chosen.get(idOf(column))
    if (wanted && theirs && theirs.type !== 'unknown' && !sameDomain(wanted, theirs.domain))
      refuse(`${domainText(theirs.domain)} for ${quote(column)}`, '--domain')
    const followed = theirs ?? (own && findColumn(own, column))
    const domain = wanted ?? (followed && widerType(followed.type, type) ? followed.domain : undefined)
    return domain ? { name: column, type, domain } : { name: column, type }
  })

  const draft = { name, key, columns: declared, bitmaps, placement }
  const definition = {
    ...draft,
    sinceMs: own && sameMeaning(own, draft) ? own.sinceMs || definitions.nowMs : definitions.nowMs,
  }
  const conflictsWith = (theirs: RelationDefinition | undefined): string[] =>
    theirs ? conflictsOf(definition, theirs, definitions.incoming.flat()) : []
  const conflicts = conflictsWith(established)
  // The rows that are being replaced may be what decided the network's definition, and no conflict with them remains.
  const remaining =
    options.replace && conflicts.length > 0 ? conflictsWith(established?.ofOthers ?? established) : conflicts
  return { definition, warnings: [...warnings, ...remaining] }
}

/** Whether a synopsis built under `next` can be appended to a synopsis built under `old`. */
export function sameMeaning(old: RelationDefinition, next: Omit<RelationDefinition, 'sinceMs'>): boolean {
  const alike = (column: ColumnDefinition): boolean => {
    const now = findColumn(next, column.name)
    return (
      now === undefined || (sameDomain(now.domain, column.domain) && widerType(now.type, column.type) !== undefined)
    )
  }
  return (
    keyTag(old) === keyTag(next) &&
    old.bitmaps === next.bitmaps &&
    old.placement === next.placement &&
    old.columns.every(alike)
  )
}

/** Returns a warning, with its remedy, for each conflict that leaves this node's rows out of answers. */
export function conflictsOf(
  own: RelationDefinition,
  established: RelationDefinition,
  incoming: readonly IncomingColumn[] = [],
): string[] {
  const { name } = own
  const leftOut = `This node's rows stay stored, but are left out of answers. Load them again with --replace`
  if (own.placement !== established.placement)
    return [`The network holds ${name} with the placement ${established.placement}. ${leftOut}.`]
  if (own.key.join('\0') !== established.key.join('\0'))
    return [
      `The network holds ${name} with ${keyText(established.key)}, and this node with ${keyText(own.key)}. ${leftOut}.`,
    ]
  return own.columns.flatMap((column) => {
    const theirs = findColumn(established, column.name)
    if (theirs === undefined || theirs.type === 'unknown' || column.type === 'unknown') return []
    const where = `In the network, column ${quote(column.name)} of ${name}`
    if (widerType(theirs.type, column.type) === undefined) {
      const effect = `The rows of one side stay stored, but are left out of answers${own.key.includes(idOf(column.name)) ? '' : ' about it'}.`
      const hasCodes = incoming.some((one) => one.codes && idOf(one.name) === idOf(column.name))
      return [
        `${where} is ${theirs.type}, and on this node ${column.type}. ${effect} ${remedyFor(column, theirs, hasCodes)}`,
      ]
    }
    return sameDomain(theirs.domain, column.domain)
      ? []
      : [`${where} has ${domainText(theirs.domain)}. ${leftOut.replace('of answers', 'of its histograms')}.`]
  })
}

/** Text loses nothing. Any other type turns what does not fit into NULL, and takes the form of a code. */
function remedyFor({ name, type }: ColumnDefinition, theirs: ColumnDefinition, hasCodes: boolean): string {
  const flags = (wanted: string): string => `--replace --type ${name}=${wanted}`
  if (theirs.type === 'text')
    return `To keep it ${type}, load the other nodes' rows again with ${flags(type === 'integer' ? 'decimal' : type)}. To make it text, load these again with ${flags('text')}.`
  const asText = `To lose nothing, load the rows of ${type === 'text' ? 'the other nodes' : 'all nodes'} again with ${flags('text')}.`
  return hasCodes
    ? asText
    : `To read what is no ${theirs.type} as NULL, load these rows again with ${flags(theirs.type)}. ${asText}`
}

function uniteColumns(lists: readonly (readonly ColumnDefinition[])[], warnings: string[]): ColumnDefinition[] {
  const united = new Map<string, ColumnDefinition>()
  for (const column of lists.flat()) {
    const known = united.get(idOf(column.name))
    const type = widerType(known?.type ?? 'unknown', column.type)
    if (type === undefined) {
      const fix = `Mend the values, or load everything again with --replace --type ${column.name}=text.`
      throw new PeerstatError(
        'conflict',
        `Column ${quote(column.name)} is ${known?.type} in earlier rows and ${column.type} in later ones. ${fix}`,
      )
    }
    if (column.name === '' || column.name.includes('\0') || [...column.name].length > MAX_NAME_LENGTH) {
      throw new PeerstatError(
        'limit',
        `A column's name has 1 to ${MAX_NAME_LENGTH} characters and no NUL, unlike ${quote(column.name.slice(0, 40))}. Rename it.`,
      )
    }
    united.set(idOf(column.name), { name: known?.name ?? column.name, type })
  }
  if (united.size > MAX_COLUMNS)
    throw new PeerstatError(
      'limit',
      `A relation has at most ${MAX_COLUMNS} columns, and this would have ${united.size}. Split it.`,
    )
  const columns = [...united.values()]
  const partial = columns.filter(({ name }) =>
    lists.some((list) => list.length > 0 && !findColumn({ columns: list }, name)),
  )
  if (partial.length > 0)
    warnings.push(
      `Only some of the rows have ${partial.map(({ name }) => quote(name)).join(', ')}. The others count as NULL there.`,
    )
  return columns
}

function requireColumn(columns: readonly ColumnDefinition[], name: string, by: string): ColumnDefinition {
  const column = findColumn({ columns }, name)
  if (column) return column
  throw new PeerstatError(
    'not-found',
    `${by} names the column ${quote(name)}, which these rows lack. They have ${columns.map((other) => quote(other.name)).join(', ')}.`,
  )
}

function checkDomain(columns: readonly ColumnDefinition[], name: string, domain: Domain): Domain {
  const { type } = requireColumn(columns, name, 'A domain')
  if (classOf(type) === 'text' || type === 'boolean')
    throw new PeerstatError('usage', `Column ${quote(name)} is ${type}. Only numbers and times take a domain.`)
  if (isDomain(domain)) return { low: domain.low, high: domain.high, buckets: domain.buckets }
  throw new PeerstatError(
    'usage',
    `The domain of ${quote(name)} needs LO below HI and 1 to ${MAX_DOMAIN_BUCKETS} buckets, as in 0:1000:100.`,
  )
}
