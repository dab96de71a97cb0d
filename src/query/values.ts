/**
 * Applies what the catalog knows of the columns' values to a question: fixed-point columns get exact arithmetic, and
 * columns whose values were rounded or read in different ways put figures in doubt.
 */

import { counted } from '../format-number.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import { FILE_COLUMN_ID, findColumn, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { CONVENTIONS, choicesIn, contradictionIn } from '../synopsis/definition/traits.ts'
import { RELATION, type Statistic } from '../synopsis/parts/names.ts'
import type { CatalogReader, WantedStatistics } from './catalog.ts'
import { type Call, columnsOf, type Expression, uses } from './logical/expression.ts'
import { DECIMAL_OPERATORS, type Digits, withDecimals } from './planner/decimals.ts'

export const TOO_MANY_DIGITS =
  'Some decimal arithmetic needs more than 15 digits, so the figures that depend on it are rounded and not exact. Cast an operand to DOUBLE if floating point will do.'

export interface Prepared<Value = Expression> {
  readonly value: Value
  readonly digits?: Digits
  /** The reasons, as warnings, why a figure that depends on the value is not exact. */
  readonly doubts: readonly string[]
  /** Warnings that leave figures exact. */
  readonly notes: readonly string[]
}

/** The statistics that `prepareValue` needs. `later` are expressions over the results of these expressions. */
export function statisticsForValues(
  definition: RelationDefinition,
  expressions: readonly (Expression | undefined)[],
  later: readonly (Expression | undefined)[] = [],
): WantedStatistics {
  if (!hasWholeSynopses(definition)) return []
  const ofNumbers: Statistic[] = uses([...expressions, ...later], ...DECIMAL_OPERATORS)
    ? ['scale', 'extent']
    : ['scale']
  return [
    [RELATION, ['trait']],
    ...definition.key.map((id) => [id, ['trait']] as const),
    ...Array.from(columnsOf(expressions).values(), ({ id, class: typeClass }): WantedStatistics[number] => [
      id,
      typeClass === 'number' ? ['trait', ...ofNumbers] : typeClass === 'text' ? [] : ['trait'],
    ]),
  ]
}

const nameOf = ({ definition }: CatalogReader, id: string): string =>
  JSON.stringify(findColumn(definition, id)?.name ?? id)

function roundedColumn(catalog: CatalogReader, id: string): string[] {
  if (!catalog.traits.get(id)?.includes('rounded')) return []
  return [
    `Some values of ${nameOf(catalog, id)} were rounded when they were loaded, so the figures that depend on them are not exact.`,
  ]
}

/** Rows whose keys differ only in digits that were lost count as one. */
export function doubtsAboutKey(catalog: CatalogReader): string[] {
  return catalog.definition.key.flatMap((id) => roundedColumn(catalog, id))
}

/** A value that is set aside is NULL in its column, so it changes counts too. */
export function doubtsAboutNulls(catalog: CatalogReader, value: Expression): string[] {
  const [count] = value.op === 'column' ? choicesIn(catalog.traits.get(value.id) ?? [], 'aside=') : []
  if (value.op !== 'column' || count === undefined) return []
  const [is, it] = count === '1' ? ['is', 'it'] : ['are', 'them']
  return [
    `${counted(Number(count), 'value')} of ${nameOf(catalog, value.id)} did not fit its type, and ${is} set aside as NULL. Where "peerstat status" shows ${it}, follow again with --type to bring ${it} back.`,
  ]
}

function notesAboutLosses({ traits, definition }: CatalogReader): string[] {
  if (!traits.get(RELATION)?.includes('lost')) return []
  return [
    `Some followed lines of ${definition.name} may have been lost, so figures may be too low. "peerstat status" on its holders says which.`,
  ]
}

function misreadColumn(catalog: CatalogReader, id: string): string[] {
  const { traits } = catalog
  const doubts: string[] = []
  const units = choicesIn(traits.get(id) ?? [], 'unit=')
  if (units.length > 1)
    doubts.push(
      `${nameOf(catalog, id)} was loaded with the units ${units.join(' and ')}, and nothing converts between them.`,
    )
  const contradiction = contradictionIn(traits, [id])
  if (contradiction) {
    const { name, flag } = CONVENTIONS[contradiction.kind]
    doubts.push(
      `Some values of ${nameOf(catalog, id)} could be read in two ways, and were read with the ${name} "${contradiction.assumed}", but other rows show "${contradiction.shown}". Load them again with --replace and ${flag}.`,
    )
  }
  return doubts
}

/** Times are cut to microseconds, which changes no period that they lie in, and no comparison with a period's start. */
function ignoresLostDigits({ op, args }: Call, position: number): boolean {
  if (args[position].class !== 'time') return false
  if (['truncate', 'extract', 'time-bucket', 'format-time', 'bucket'].includes(op)) return true
  return (position === 0 ? ['<', '>='] : ['>', '<=']).includes(op) && args[1 - position].op === 'literal'
}

export function doubtsAbout(catalog: CatalogReader, value: Expression, readsAllDigits = true): string[] {
  if (value.op === 'column')
    return [
      ...doubtsAboutNulls(catalog, value),
      ...misreadColumn(catalog, value.id),
      ...(readsAllDigits ? roundedColumn(catalog, value.id) : []),
    ]
  if (value.op === 'literal') return []
  if (value.op === 'is-null' && value.args[0].op === 'column') return doubtsAboutNulls(catalog, value.args[0])
  return value.args.flatMap((arg, i) => doubtsAbout(catalog, arg, !ignoresLostDigits(value, i)))
}

export function prepareValue(catalog: CatalogReader, given: Expression, asFloat = false): Prepared {
  const { value, digits, lossy } = withDecimals(given, ({ id }) => catalog.digits(id), asFloat)
  const mixed = uses([given], ...DECIMAL_OPERATORS)
    ? [...columnsOf([given]).keys()].filter((id) => catalog.digits(id).mixed)
    : []
  return {
    value,
    digits,
    doubts: [...doubtsAbout(catalog, given), ...(lossy ? [TOO_MANY_DIGITS] : [])],
    notes: mixed.map(
      (id) =>
        `${nameOf(catalog, id)} is not known to be fixed-point on every node, so arithmetic on it is in floating point. Cast it to DECIMAL with a scale for exact results.`,
    ),
  }
}

/** The doubts of a filter include those about the key, and its notes those about lost lines, since they concern every figure. */
export function prepareFilter(
  catalog: CatalogReader,
  filter: Expression | undefined,
): Prepared<Expression | undefined> {
  const prepared = filter ? prepareValue(catalog, filter) : { value: undefined, doubts: [], notes: [] }
  const notes = [...prepared.notes, ...notesAboutLosses(catalog)]
  return { ...prepared, doubts: [...prepared.doubts, ...doubtsAboutKey(catalog)], notes }
}

/** Whether an expression reads `_file`, of which the catalog and the sample know nothing. */
export function usesFile(expressions: readonly (Expression | undefined)[]): boolean {
  return columnsOf(expressions).has(FILE_COLUMN_ID)
}

export function withWarnings<T extends { warnings: string[] }>(answer: T, all: readonly Prepared<unknown>[]): T {
  return {
    ...answer,
    warnings: [...new Set([...answer.warnings, ...all.flatMap(({ doubts, notes }) => [...doubts, ...notes])])],
  }
}
