import { PeerstatError } from '../../errors.ts'
import { SQL_TYPES } from '../../synopsis/definition/definition.ts'
import { choicesIn, type Trait } from '../../synopsis/definition/traits.ts'
import type { DeclaredType, StoredType } from '../contract.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { declaredType, flaggedType, foldName, nameInFlag } from '../names.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { type Convention, cite, dateOrder, decimalMark, type ProfiledColumn } from './conventions.ts'
import type { DateOrder } from './date.ts'
import type { DecimalMark } from './number.ts'
import type { ColumnProfile, ValueFeature, ValueKind } from './profile.ts'

/** The type, decimal mark and date order with which one column is read. */
export interface ColumnPlan {
  name: string
  type: StoredType
  sqlType: string
  mark: DecimalMark
  order: DateOrder
  traits: Trait[]
  /** True if the column is text because its values are codes. */
  codes?: boolean
  /** True if every value so far could be a version number, so that a new spelling of one would make the column text. */
  couldBeVersions?: boolean
  /** True if the mark or the order is not known, so that a value that could be read in two ways is NULL. */
  unsettled?: boolean
}

const KIND_OF_TYPE: Record<DeclaredType, ValueKind> = {
  duration: 'number',
  integer: 'number',
  decimal: 'number',
  boolean: 'boolean',
  date: 'date',
  timestamp: 'date',
  text: 'word',
}

const WIDEST_TYPE: Record<ValueKind, StoredType> = {
  number: 'decimal',
  date: 'timestamp',
  boolean: 'boolean',
  word: 'text',
}
const KINDS: ValueKind[] = ['word', 'number', 'date', 'boolean']
const MAX_STRAY_SHARE = 1 / 20

/** What shows that digits are codes, which would lose their form or their differences as numbers. */
const CODE_FEATURES: [ValueFeature, string][] = [
  ['leading zero', 'starts with 0'],
  ['code', 'looks like a code'],
  ['list', 'may be a list (--decimal reads it as a number)'],
  ['second spelling', 'would be the same number as another value'],
]

function codeFeatureOf({ first, typed }: ColumnProfile): [ValueFeature, string] | undefined {
  return CODE_FEATURES.find(([feature]) => {
    if (feature === 'second spelling' && !typed && first.has('not a version')) return false
    // Beside 2.5 or 1,234.5, such a value is a number too.
    if ((feature === 'code' || feature === 'list') && first.has('not ,')) return false
    return first.has(feature)
  })
}

function kindsIn({ counts }: ColumnProfile): ValueKind[] {
  return KINDS.filter((kind) => counts[kind] > 0).sort((a, b) => counts[b] - counts[a])
}

/** Whether so few values are of another kind that a follower sets them aside. A visitor can write one into any log. */
function hasFewStrays({ context }: Ingestion, { counts }: ColumnProfile, kind: ValueKind): boolean {
  const all = KINDS.reduce((sum, one) => sum + counts[one], 0)
  return !!context.lenient && all - counts[kind] <= all * MAX_STRAY_SHARE
}

/** In a load, a single value of another kind makes a column text, because no value is dropped unless the user asks. */
function inferKind(ingestion: Ingestion, { name, profile, keepsZeros }: ProfiledColumn, warnings: Warnings): ValueKind {
  const { first } = profile
  const [commonest, other] = kindsIn(profile)
  const subject = `column ${excerpt(name)}`
  const flag = (type: DeclaredType): string => `--type ${nameInFlag(name)}=${type}`
  if (commonest === undefined) {
    // Nothing but empty strings says nothing against the type that the relation has, or that later lines will show.
    const { type = 'unknown' } = ingestion.context.known?.get(foldName(name)) ?? {}
    return first.has('missing') || (first.has('empty') && (type !== 'unknown' || ingestion.context.lenient))
      ? 'number'
      : 'word'
  }
  if (first.has('duration') && !first.has('other word') && !first.has('date') && !first.has('boolean')) {
    if (/[smh]$/.test(first.get('duration')?.text ?? ''))
      warnings.add(`${subject} is text; to read ${cite(first.get('duration'))} as seconds give ${flag('duration')}`)
    if (commonest === 'word') return 'word'
  }
  if (commonest === 'word') return 'word'

  const asText = (why: string, type?: StoredType): ValueKind => {
    warnings.add(`${subject} is text because ${why}${type ? `; to read it as ${commonest}s give ${flag(type)}` : ''}`)
    return 'word'
  }
  const [feature, why] = (commonest === 'number' && codeFeatureOf(profile)) || []
  if (feature)
    return asText(`${cite(first.get(feature))} ${why}`, feature === 'second spelling' ? 'decimal' : undefined)
  if (other !== undefined && !hasFewStrays(ingestion, profile, commonest))
    return asText(`${cite(first.get(other))} is not a ${commonest}`, WIDEST_TYPE[commonest])
  if (keepsZeros && first.has('padded') && !first.has('not a version'))
    return asText(`${cite(first.get('padded'))} would lose its last zero as a number`, 'decimal')
  if (first.has('second unit')) return asText(`${cite(first.get('second unit'))} has another unit`, 'decimal')
  const whole = !first.has('fraction .') && !first.has('fraction ,')
  if (whole && first.has('past 128 bits')) return asText(`${cite(first.get('past 128 bits'))} is too long`, 'decimal')
  return commonest
}

/** The type that the relation's earlier rows give a column of a followed file. */
function settledType({ context }: Ingestion, name: string): StoredType | undefined {
  const type = context.lenient ? context.known?.get(foldName(name))?.type : undefined
  return type === 'unknown' ? undefined : type
}

function kindOfColumn(ingestion: Ingestion, column: ProfiledColumn, warnings: Warnings): ValueKind {
  const { name, profile } = column
  const { counts, first } = profile
  if (ingestion.isUnused?.(name)) return 'word'
  const declared = declaredType(ingestion, name)
  const settled = settledType(ingestion, name)
  if (ingestion.context.lenient && (declared ?? settled)) return KIND_OF_TYPE[declared ?? settled ?? 'text']
  if (declared === undefined) return inferKind(ingestion, column, warnings)
  const subject = `column ${excerpt(name)}`
  const [only, other] = kindsIn(profile)
  if (
    declared === 'text' &&
    !flaggedType(ingestion, name) &&
    only &&
    only !== 'word' &&
    !other &&
    !codeFeatureOf(profile)
  ) {
    const fix = `load them again on every node that has some, with --replace --type ${nameInFlag(name)}=${WIDEST_TYPE[only]}`
    warnings.add(
      `${subject} has only ${only}s, but is text like the relation's other rows; to compare them all as ${only}s, ${fix}`,
    )
  }
  const hasDurations = first.has('duration') && (declared === 'duration' || declared === 'decimal')
  if (
    declared !== 'text' &&
    declared !== 'boolean' &&
    counts.word > 0 &&
    counts.number + counts.date === 0 &&
    !hasDurations
  )
    throw fileError(
      ingestion,
      `${subject} has no ${declared}, only text such as ${cite(first.get('word'))}; correct --type`,
    )
  return KIND_OF_TYPE[declared]
}

function roundedTraits(
  { name, profile }: ProfiledColumn,
  features: ValueFeature[],
  kept: string,
  warnings: Warnings,
): Trait[] {
  const example = features.map((feature) => profile.first.get(feature)).find(Boolean)
  if (example === undefined) return []
  warnings.add(
    `column ${excerpt(name)} keeps ${kept}, so values such as ${cite(example)} are rounded, and figures that depend on them are not exact`,
  )
  return ['rounded']
}

function planNumbers(
  ingestion: Ingestion,
  column: ProfiledColumn,
  [mark, shown]: Convention<DecimalMark>,
  warnings: Warnings,
): ColumnPlan {
  const { name, profile } = column
  const { first, unit } = profile
  const subject = `column ${excerpt(name)}`
  const declared = declaredType(ingestion, name)
  const isDuration = declared === 'duration' || (declared === 'decimal' && first.has('duration'))
  const type =
    isDuration || declared === 'decimal' || (!declared && first.has(`fraction ${mark}`)) ? 'decimal' : 'integer'
  if (type === 'integer' && first.has('past 128 bits') && !ingestion.context.lenient)
    throw fileError(
      ingestion,
      `${subject} has ${cite(first.get('past 128 bits'))}, past 128 bits; give --type ${nameInFlag(name)}=text`,
    )
  if (/(?:^|[^a-z])(?:date|datum|day)$/i.test(name) && /^[34]\d{4}(?:[.,]|$)/.test(first.get('number')?.text ?? ''))
    warnings.add(
      `${subject} is read as numbers; if they are a spreadsheet's dates, give --type ${nameInFlag(name)}=date`,
    )
  if (unit !== '') warnings.add(`${subject}: numbers are read as written, without their ${excerpt(unit)}`)

  const traits =
    type === 'decimal' ? roundedTraits(column, ['past 53 bits', 'rounded'], 'about 16 digits', warnings) : []
  if (shown) traits.push(shown)
  if (isDuration) traits.push('unit=s')
  const units = [unit, first.get('second unit')?.text.match(/[\p{Sc}%]/u)?.[0]]
  // A follower sets aside the values whose unit is not the first that their column had.
  const [knownUnit] = choicesIn(ingestion.context.known?.get(foldName(name))?.traits ?? [], 'unit=')
  for (const signed of ingestion.context.lenient && !declared ? [knownUnit ?? unit] : units)
    if (signed) traits.push(`unit=${signed}`)
  const couldBeVersions = !declared && !first.has('not a version')
  if (couldBeVersions)
    traits.push(...[...first.keys()].filter((feature): feature is 'padded' => /^(?:padded|places=)/.test(feature)))
  return { ...planOf(name, type, profile), mark, traits, couldBeVersions }
}

function planDates(
  ingestion: Ingestion,
  column: ProfiledColumn,
  [order, shown]: Convention<DateOrder>,
  warnings: Warnings,
): ColumnPlan {
  const { name, profile } = column
  if (profile.first.has('short year')) warnings.add(`column ${excerpt(name)}: two-digit years are read as 1969 to 2068`)
  const type =
    (declaredType(ingestion, name) ?? (profile.first.has('time') ? 'timestamp' : 'date')) === 'date'
      ? 'date'
      : 'timestamp'
  const traits =
    type === 'date'
      ? []
      : roundedTraits(column, [profile.counts.date > 0 ? 'rounded' : 'nanoseconds'], 'microseconds', warnings)
  if (shown) traits.push(shown)
  if (profile.counts.number > 0 && declaredType(ingestion, name)) traits.push('numbered')
  return { ...planOf(name, type, profile), order, traits }
}

/** Decides how to read each column, or rejects the file if a decision would be a guess. */
export function planColumns(
  ingestion: Ingestion,
  columns: ProfiledColumn[],
  suspectDecimalComma: boolean,
  warnings: Warnings,
): ColumnPlan[] {
  const kinds = columns.map((column) => kindOfColumn(ingestion, column, warnings))
  return columns.map((column, i) => {
    const { name, profile, nested } = column
    const siblings = columns.filter((_, j) => kinds[j] === kinds[i])
    try {
      if (kinds[i] === 'number')
        return planNumbers(
          ingestion,
          column,
          decimalMark(ingestion, column, siblings, suspectDecimalComma, warnings),
          warnings,
        )
      if (kinds[i] === 'date')
        return planDates(ingestion, column, dateOrder(ingestion, column, siblings, warnings), warnings)
    } catch (error) {
      const { lenient, known } = ingestion.context
      // The first rows of a followed file wait for the flag. Later ones must not stop the rest.
      if (!((nested || (lenient && known?.size)) && error instanceof PeerstatError)) throw error
      const cause = error.message.slice(ingestion.label.length + 2)
      const isTyped = lenient && (declaredType(ingestion, name) ?? settledType(ingestion, name))
      warnings.add(`${cause}; until then ${isTyped ? 'such values are set aside' : 'it is text'}`)
      if (isTyped) return { ...planOf(name, WIDEST_TYPE[kinds[i]], profile), unsettled: true }
    }
    const plan = planOf(name, kinds[i] === 'boolean' ? 'boolean' : 'text', profile)
    return plan.type === 'text' && codeFeatureOf(profile) ? { ...plan, codes: true } : plan
  })
}

/** The plan of a column whose type the format gives, unless a flag or the relation gives another. */
export function fixedPlan(ingestion: Ingestion, name: string, given: StoredType): ColumnPlan {
  const declared = declaredType(ingestion, name) ?? given
  const type = declared === 'duration' ? 'decimal' : declared
  return { name, type, sqlType: SQL_TYPES[type], mark: '.', order: 'dmy', traits: [] }
}

function planOf(name: string, type: StoredType, profile: ColumnProfile): ColumnPlan {
  const sqlType = type === 'integer' && profile.first.has('past 64 bits') ? 'HUGEINT' : SQL_TYPES[type]
  return { name, type, sqlType, mark: '.', order: 'dmy', traits: [] }
}
