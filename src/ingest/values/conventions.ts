import { choicesIn, type Trait } from '../../synopsis/definition/traits.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { DATE_ORDERS, type DateOrder } from './date.ts'
import type { DecimalMark } from './number.ts'
import type { ColumnProfile, ExampleValue, ValueFeature } from './profile.ts'

export interface ProfiledColumn {
  name: string
  profile: ColumnProfile
  /** True for a nested field, which is read as text rather than make the file ambiguous. */
  nested?: boolean
  /** True if what could be a version stays text where a number would drop its last zero, as in `3.10`. */
  keepsZeros?: boolean
}

/** A decimal mark or a date order, and the trait that says how it was found, if it matters to the column. */
export type Convention<T> = [choice: T, trait?: Trait]

const MARKS: DecimalMark[] = ['.', ',']
const ORDER_NAMES: Record<DateOrder, string> = { dmy: 'day first', mdy: 'month first', ymd: 'year first' }

export function cite(example: ExampleValue | undefined): string {
  return `${excerpt(example?.text ?? '')} on line ${example?.line}`
}

/** Returns the choices that no value of the column rules out. */
function possibleChoices<T extends DecimalMark | DateOrder>(choices: T[], { profile }: ProfiledColumn): T[] {
  return choices.filter((choice) => !profile.first.has(`not ${choice}`))
}

/** Returns the choice that the file's other columns prove, if they all prove the same choice. */
function provenChoice<T extends DecimalMark | DateOrder>(choices: T[], siblings: ProfiledColumn[]): T | undefined {
  const proofs = new Set(
    siblings
      .map((sibling) => possibleChoices(choices, sibling))
      .flatMap((possible) => (possible.length === 1 ? possible : [])),
  )
  return proofs.size === 1 ? [...proofs][0] : undefined
}

/** Returns the choice that the relation's earlier rows have shown, if they all show the same one. */
function establishedChoice<T extends string>(
  { context }: Ingestion,
  choices: T[],
  kind: 'mark' | 'order',
): T | undefined {
  const shown = choicesIn(
    [...(context.known?.values() ?? [])].flatMap(({ traits }) => traits),
    `${kind}=`,
  )
  return shown.length > 1 ? undefined : choices.find((choice) => choice === shown[0])
}

function isDisputed({ context }: Ingestion): boolean {
  return [...(context.known?.values() ?? [])].some(({ traits }) => traits.includes('mark=,'))
}

/** Decides whether 1.500 is one and a half or fifteen hundred. `siblings` are the file's number columns. */
export function decimalMark(
  ingestion: Ingestion,
  column: ProfiledColumn,
  siblings: ProfiledColumn[],
  suspectDecimalComma: boolean,
  warnings: Warnings,
): Convention<DecimalMark> {
  const { first } = column.profile
  const { decimal } = ingestion.options
  const matters = ['ambiguous mark', 'not .', 'not ,'].some((feature) => first.has(feature as ValueFeature))
  if (decimal !== undefined) return matters ? [decimal, `mark=${decimal}`] : [decimal]
  const subject = `column ${excerpt(column.name)}`
  const fix = 'name the decimal mark with --decimal . or --decimal ,'
  const [mark, other] = possibleChoices(MARKS, column)
  if (mark === undefined) {
    const both = `${cite(first.get('not ,'))} and ${cite(first.get('not .'))}`
    throw fileError(ingestion, `${subject} has both ${both}; ${fix}, or keep it as text with --type`)
  }
  const ambiguous = first.get('ambiguous mark')
  if (other === undefined || ambiguous === undefined) return other ? [mark] : [mark, `mark=${mark}`]

  const hasPoint = ambiguous.text.includes('.')
  const fromSiblings = provenChoice(MARKS, siblings)
  if (fromSiblings !== undefined) {
    if (!ambiguous.text.includes(fromSiblings)) {
      warnings.add(`${subject}: ${cite(ambiguous)} has a thousands separator, going by the other columns (--decimal)`)
    }
    return [fromSiblings, `mark=${fromSiblings}`]
  }
  const established = establishedChoice(ingestion, MARKS, 'mark')
  if (established !== undefined && !(established === '.' && suspectDecimalComma)) {
    if (!ambiguous.text.includes(established))
      warnings.add(
        `${subject}: ${cite(ambiguous)} has a thousands separator, going by the relation's earlier rows (--decimal)`,
      )
    return [established, `mark?${established}`]
  }
  // A program that writes 1.500 for one and a half would write 750.000, not 750.
  const grouped = first.has('ambiguous, ends in 0') && first.has('plain integer')
  const commasNearby = siblings.some(
    (sibling) => sibling.profile.first.has('not .') && !sibling.profile.first.has('not ,'),
  )
  if (hasPoint && !suspectDecimalComma && !grouped && !commasNearby && !isDisputed(ingestion)) return ['.', 'mark?.']
  throw fileError(
    ingestion,
    `${subject} has ${cite(ambiguous)}, which may have decimals or a thousands separator; ${fix}`,
  )
}

/** Decides whether 01/02/2024 is in January or February. `siblings` are the file's date columns. */
export function dateOrder(
  ingestion: Ingestion,
  column: ProfiledColumn,
  siblings: ProfiledColumn[],
  warnings: Warnings,
): Convention<DateOrder> {
  const { first } = column.profile
  const flagged = ingestion.options.dateOrder
  const matters = first.has('ambiguous order') || DATE_ORDERS.some((order) => first.has(`not ${order}`))
  if (flagged !== undefined) return matters ? [flagged, `order=${flagged}`] : [flagged]
  const subject = `column ${excerpt(column.name)}`
  const possible = possibleChoices(DATE_ORDERS, column)
  const [order] = possible
  if (order === undefined) {
    const both = `${cite(first.get('not mdy'))} and ${cite(first.get('not dmy'))}`
    throw fileError(
      ingestion,
      `${subject} has both ${both}, in different orders; mend one, or choose with --date-order`,
    )
  }
  const ambiguous = first.get('ambiguous order')
  if (ambiguous === undefined) return possible.length === 1 ? [order, `order=${order}`] : [order]
  if (possible.length === 1) {
    const proof = first.get(order === 'dmy' ? 'not mdy' : 'not dmy')
    warnings.add(`${subject}: dates are read ${ORDER_NAMES[order]}, as ${cite(proof)} must be (--date-order)`)
    return [order, `order=${order}`]
  }
  const fromSiblings = provenChoice(DATE_ORDERS, siblings)
  if (fromSiblings !== undefined && possible.includes(fromSiblings)) {
    warnings.add(`${subject}: dates are read ${ORDER_NAMES[fromSiblings]}, going by the other columns (--date-order)`)
    return [fromSiblings, `order=${fromSiblings}`]
  }
  const established = establishedChoice(ingestion, possible, 'order')
  if (established !== undefined) {
    warnings.add(
      `${subject}: dates are read ${ORDER_NAMES[established]}, going by the relation's earlier rows (--date-order)`,
    )
    return [established, `order?${established}`]
  }
  const readings = possible.map((choice) => ORDER_NAMES[choice]).join(' or ')
  const flags = possible.map((choice) => `--date-order ${choice}`).join(' or ')
  throw fileError(ingestion, `${subject} has ${cite(ambiguous)}, which may be ${readings}; give ${flags}`)
}
