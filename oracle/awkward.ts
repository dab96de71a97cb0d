/** A table of the values that float64 and a synopsis cannot hold, random queries on it, and their strict comparison. */
import type { Aggregated, Plain, QueryAnswer } from '../src/query/answers.ts'
import { pick, type Random } from '../src/sketch/random.ts'

const LONG = 'x'.repeat(300)
const quoted = (texts: string[], type = ''): string[] => texts.map((text) => `${type} '${text}'`.trim())

/** The SQL type and the constants of each column. */
const COLUMNS: Record<string, [type: string, values: string[]]> = {
  g: ['BIGINT', ['1', '2', '3', '4', '5']],
  big: [
    'BIGINT',
    [
      '1800000000000000001',
      '1800000000000000002',
      '1800000000000000003',
      '9223372036854775807',
      '-9223372036854775807',
      '9007199254740992',
      '9007199254740993',
      '0',
      '-7',
    ],
  ],
  huge: [
    'DECIMAL(38, 0)',
    [
      '1000000000000000000000000000001',
      '1000000000000000000000000000002',
      '-1000000000000000000000000000000',
      '18446744073709551616',
      '3',
    ],
  ],
  money: [
    'DECIMAL(15, 2)',
    ['1.10', '2.20', '-3.30', '9999999999999.99', '9999999999999.98', '-9999999999999.97', '0.01'],
  ],
  f: ['DOUBLE', ['1e20', '1.5e0', '-1e20', '1e15', '-1e15', '1e-2', '1e-300', '0e0']],
  s: [
    'VARCHAR',
    quoted([
      `${LONG}a`,
      `${LONG}b`,
      `${LONG}é`,
      `${'a'.repeat(255)}😀1`,
      `${'a'.repeat(255)}😀2`,
      'zebra',
      '\uff5e',
      '😀',
      "it''s",
    ]),
  ],
  t: [
    'TIMESTAMP',
    quoted(
      [
        '2024-12-31 23:59:59.9998',
        '2024-12-31 23:59:59.999801',
        '2025-01-01 00:00:00',
        '1969-12-31 23:59:59.9995',
        '1900-01-01 00:00:00.000001',
        '2200-06-01 12:00:00.123457',
      ],
      'TIMESTAMP',
    ),
  ],
  d: ['DATE', quoted(['2024-10-27', '2024-02-29', '1969-12-31', '9999-12-31'], 'DATE')],
  b: ['BOOLEAN', ['true', 'false']],
}

/** Each column has each of its values and NULL, in an order of its own. */
export function awkwardTable(rows: number): string {
  const columns = Object.entries(COLUMNS).map(([name, [type, values]]) => {
    const list = values.map((value) => `(${value})::${type}`)
    return `[${list}, NULL][1 + (hash(i, '${name}') % ${list.length + 1})::INT] AS ${name}`
  })
  return `SELECT ${columns.join(', ')} FROM range(${rows}) r(i)`
}

export function awkwardQueries(table: string, random: Random): () => string {
  const any = <T>(...choices: T[]): T => pick(choices, random)
  const names = Object.keys(COLUMNS)
  const compared = (value: string, column: string): string =>
    `${value} ${any('<', '<=', '>', '>=', '=', '<>')} ${pick(COLUMNS[column][1], random)}`
  const condition = (column: string): string =>
    any(
      compared(column, column),
      compared(column, column),
      `${column} IN (${[0, 1].map(() => pick(COLUMNS[column][1], random))})`,
      `${column} IS NOT NULL`,
    )
  const isNumber = (column: string): boolean => ['g', 'big', 'huge', 'money', 'f'].includes(column)
  /** An aggregate whose result has the column's type. Sums of floats depend on their order, so nothing is decided by them. */
  const alike = (column: string): string =>
    `${any('MIN', 'MAX', ...(isNumber(column) && column !== 'f' ? ['SUM', 'SUM'] : []))}(${column})`
  const aggregate = (column: string, among: readonly string[]): string =>
    any(
      alike(column),
      alike(column),
      `COUNT(${any('', 'DISTINCT ')}${column})`,
      `${alike(column)} FILTER (WHERE ${condition(pick(among, random))})`,
      ...(among.length > 1 ? [`${any('ARG_MIN', 'ARG_MAX')}(${column}, id)`] : []),
      ...(isNumber(column) ? [`SUM(${column})`, `AVG(${column})`, `QUANTILE_DISC(${column}, 0.25)`] : []),
      ...(column === 'big' ? ['MAX(big) - 1', 'SUM(big % 1000)', 'COUNT(TRY_CAST(big AS INTEGER))'] : []),
      ...(column === 't' ? ['MAX(EPOCH_MS(t))', 'QUANTILE_DISC(t, 0.75)'] : []),
    )
  return () => {
    // Queries about one column are those that the catalog may answer.
    const among = random() < 0.4 ? [pick(names, random)] : names
    const column = (): string => pick(among, random)
    const keys = [...new Set(Array.from({ length: any(0, 0, 1, 1, 2) }, column))]
    const list = [...keys, aggregate(column(), among), aggregate(column(), among)]
    const tested = column()
    const where = random() < 0.5 ? ` WHERE ${condition(column())}` : ''
    const having = random() < 0.35 ? ` HAVING ${compared(alike(tested), tested)}` : ''
    if (keys.length === 0) return `SELECT ${list.join(', ')} FROM ${table}${where}${having}`
    const order = [...(random() < 0.6 ? [`${alike(column())} ${any('ASC', 'DESC')}`] : []), ...keys]
    return `SELECT ${list.join(', ')} FROM ${table}${where} GROUP BY ${keys.join(', ')}${having} ORDER BY ${order.join(', ')}${any('', ' LIMIT 2')}`
  }
}

/** A value in DuckDB's spelling, less the zeros at the end of a fraction. */
function spelled(value: Plain, type: string): string {
  const text = String(value)
  if (type === 'VARCHAR') return text
  const time = /^(DATE|TIMESTAMP)/.test(type) ? text.replace('T', ' ').replace(/Z|\+00$/, '') : text
  return (time.includes('.') ? time.replace(/\.?0*$/, '') : time).replace(' 00:00:00', '')
}

function isEqual(cell: Aggregated | Plain, truth: string | null, type: string): boolean {
  const value = typeof cell === 'object' && cell !== null ? (cell.text ?? cell.value) : cell
  if (value === null || truth === null) return value === truth
  if (type !== 'DOUBLE') return spelled(value, type) === spelled(truth, type)
  return Math.abs(Number(value) - Number(truth)) <= 1e-9 * Math.abs(Number(truth))
}

function typeNameOf(type: string): string {
  if (/INT|^DECIMAL\(\d+,0\)/.test(type)) return 'integer'
  return /^(DOUBLE|DECIMAL)/.test(type) ? 'decimal' : type === 'VARCHAR' ? 'text' : type.toLowerCase()
}

/** How an answer differs from DuckDB's, in its types, its rows, or the figures that it calls exact. */
export function differencesOf(
  { types, rows }: QueryAnswer,
  truth: { types: string[]; rows: (string | null)[][] },
): string[] {
  if (String(types) !== String(truth.types.map(typeNameOf))) return [`the types ${types}, not ${truth.types}`]
  if (rows.length !== truth.rows.length) return [`${rows.length} rows, not ${truth.rows.length}`]
  return rows.flatMap((row, r) =>
    row.flatMap((cell, c) =>
      (cell as Aggregated | null)?.exact === false || isEqual(cell, truth.rows[r][c], truth.types[c])
        ? []
        : `${JSON.stringify(cell).slice(-90)}, not ${truth.rows[r][c]?.slice(-40)}, in row ${r}`,
    ),
  )
}
