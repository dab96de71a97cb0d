import { fileError, type Ingestion } from '../ingestion.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { DATE_ORDERS, type DateOrder } from './date.ts'
import type { DecimalMark } from './number.ts'
import type { ColumnProfile, ExampleValue } from './profile.ts'

export interface ProfiledColumn {
  name: string
  profile: ColumnProfile
}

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

/** Decides whether 1.500 is one and a half or fifteen hundred. `siblings` are the file's number columns. */
export function decimalMark(
  ingestion: Ingestion,
  column: ProfiledColumn,
  siblings: ProfiledColumn[],
  suspectDecimalComma: boolean,
  warnings: Warnings,
): DecimalMark {
  if (ingestion.options.decimal !== undefined) return ingestion.options.decimal
  const { first } = column.profile
  const subject = `column ${excerpt(column.name)}`
  const fix = 'name the decimal mark with --decimal . or --decimal ,'
  const [mark, other] = possibleChoices(MARKS, column)
  if (mark === undefined) {
    const both = `${cite(first.get('not ,'))} and ${cite(first.get('not .'))}`
    throw fileError(ingestion, `${subject} has both ${both}; ${fix}, or keep it as text with --type`)
  }
  const ambiguous = first.get('ambiguous mark')
  if (other === undefined || ambiguous === undefined) return mark

  const hasPoint = ambiguous.text.includes('.')
  const fromSiblings = provenChoice(MARKS, siblings)
  if (fromSiblings !== undefined) {
    if (!ambiguous.text.includes(fromSiblings)) {
      warnings.add(`${subject}: ${cite(ambiguous)} has a thousands separator, going by the other columns (--decimal)`)
    }
    return fromSiblings
  }
  // A program that writes 1.500 for one and a half would write 750.000, not 750.
  const grouped = first.has('ambiguous, ends in 0') && first.has('plain integer')
  const commasNearby = siblings.some(
    (sibling) => sibling.profile.first.has('not .') && !sibling.profile.first.has('not ,'),
  )
  if (hasPoint && !suspectDecimalComma && !grouped && !commasNearby) return '.'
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
): DateOrder {
  if (ingestion.options.dateOrder !== undefined) return ingestion.options.dateOrder
  const { first } = column.profile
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
  if (ambiguous === undefined) return order
  if (possible.length === 1) {
    const proof = first.get(order === 'dmy' ? 'not mdy' : 'not dmy')
    warnings.add(`${subject}: dates are read ${ORDER_NAMES[order]}, as ${cite(proof)} must be (--date-order)`)
    return order
  }
  const fromSiblings = provenChoice(DATE_ORDERS, siblings)
  if (fromSiblings !== undefined && possible.includes(fromSiblings)) {
    warnings.add(`${subject}: dates are read ${ORDER_NAMES[fromSiblings]}, going by the other columns (--date-order)`)
    return fromSiblings
  }
  const readings = possible.map((choice) => ORDER_NAMES[choice]).join(' or ')
  const flags = possible.map((choice) => `--date-order ${choice}`).join(' or ')
  throw fileError(ingestion, `${subject} has ${cite(ambiguous)}, which may be ${readings}; give ${flags}`)
}
