import type { StoredType } from '../contract.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { declaredType } from '../names.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { cite, dateOrder, decimalMark, type ProfiledColumn } from './conventions.ts'
import type { DateOrder } from './date.ts'
import type { DecimalMark } from './number.ts'
import type { ColumnProfile, ValueKind } from './profile.ts'

/** The type, decimal mark and date order with which one column is read. */
export interface ColumnPlan {
  name: string
  type: StoredType
  sqlType: string
  mark: DecimalMark
  order: DateOrder
}

export const SQL_TYPES: Record<StoredType, string> = {
  integer: 'BIGINT',
  decimal: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  text: 'VARCHAR',
}

const KIND_OF_TYPE: Record<StoredType, ValueKind> = {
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

/** A single value of another kind makes a column text, because no value is dropped unless the user asks. */
function inferKind({ name, profile }: ProfiledColumn, warnings: Warnings): ValueKind {
  const { counts, first } = profile
  const [commonest, other] = KINDS.filter((kind) => counts[kind] > 0).sort((a, b) => counts[b] - counts[a])
  if (commonest === undefined) return first.has('missing') ? 'number' : 'word'
  if (commonest === 'word') return 'word'

  const whole = !first.has('fraction .') && !first.has('fraction ,')
  const asText = (why: string, type: StoredType): ValueKind => {
    warnings.add(
      `column ${excerpt(name)} is text because ${why}; to read it as ${commonest}s give --type COLUMN=${type}`,
    )
    return 'word'
  }
  if (other !== undefined) return asText(`${cite(first.get(other))} is not a ${commonest}`, WIDEST_TYPE[commonest])
  if (first.has('second unit')) return asText(`${cite(first.get('second unit'))} has another unit`, 'decimal')
  if (whole && first.has('leading zero')) return asText(`${cite(first.get('leading zero'))} starts with 0`, 'integer')
  if (whole && first.has('past 128 bits')) return asText(`${cite(first.get('past 128 bits'))} is too long`, 'decimal')
  return commonest
}

function numberType(
  ingestion: Ingestion,
  { name, profile }: ProfiledColumn,
  mark: DecimalMark,
  warnings: Warnings,
): StoredType {
  const { first, unit } = profile
  const subject = `column ${excerpt(name)}`
  const type = declaredType(ingestion, name) ?? (first.has(`fraction ${mark}`) ? 'decimal' : 'integer')
  if (type === 'integer' && first.has('past 128 bits')) {
    throw fileError(
      ingestion,
      `${subject} has ${cite(first.get('past 128 bits'))}, past 128 bits; give --type COLUMN=text`,
    )
  }
  if (type === 'decimal' && first.has('past 53 bits')) {
    warnings.add(`${subject} is decimal, so integers as long as ${cite(first.get('past 53 bits'))} are rounded`)
  }
  if (/(?:^|[^a-z])(?:date|datum|day)$/i.test(name) && /^[34]\d{4}(?:[.,]|$)/.test(first.get('number')?.text ?? '')) {
    warnings.add(`${subject} is read as numbers; if they are a spreadsheet's dates, give --type COLUMN=date`)
  }
  if (unit !== '') warnings.add(`${subject}: numbers are read as written, without their ${excerpt(unit)}`)
  return type
}

/** Decides how to read each column, or rejects the file if a decision would be a guess. */
export function planColumns(
  ingestion: Ingestion,
  columns: ProfiledColumn[],
  suspectDecimalComma: boolean,
  warnings: Warnings,
): ColumnPlan[] {
  const kinds = columns.map((column) => {
    const declared = declaredType(ingestion, column.name)
    if (declared === undefined) return inferKind(column, warnings)
    const { counts, first } = column.profile
    if (declared !== 'text' && declared !== 'boolean' && counts.word > 0 && counts.number + counts.date === 0) {
      const cause = `column ${excerpt(column.name)} has no ${declared}, only text such as ${cite(first.get('word'))}`
      throw fileError(ingestion, `${cause}; correct --type`)
    }
    return KIND_OF_TYPE[declared]
  })
  return columns.map((column, i) => {
    const { name, profile } = column
    const siblings = columns.filter((_, j) => kinds[j] === kinds[i])
    if (kinds[i] === 'number') {
      const mark = decimalMark(ingestion, column, siblings, suspectDecimalComma, warnings)
      return { ...planOf(name, numberType(ingestion, column, mark, warnings), profile), mark }
    }
    if (kinds[i] === 'date') {
      if (profile.first.has('short year'))
        warnings.add(`column ${excerpt(name)}: two-digit years are read as 1969 to 2068`)
      const type = declaredType(ingestion, name) ?? (profile.first.has('time') ? 'timestamp' : 'date')
      return { ...planOf(name, type, profile), order: dateOrder(ingestion, column, siblings, warnings) }
    }
    return planOf(name, kinds[i] === 'boolean' ? 'boolean' : 'text', profile)
  })
}

function planOf(name: string, type: StoredType, profile: ColumnProfile): ColumnPlan {
  const sqlType = type === 'integer' && profile.first.has('past 64 bits') ? 'HUGEINT' : SQL_TYPES[type]
  return { name, type, sqlType, mark: '.', order: 'dmy' }
}
