/** Parses `--select` with DuckDB's own parser, and finds out what it does with each column. */
import { PeerstatError } from '../../errors.ts'
import { foldName } from '../names.ts'
import { identifier, literal } from '../sql.ts'
import type { TargetTable } from '../target.ts'

/** The fields of DuckDB's syntax tree that matter here. */
interface Syntax {
  readonly class?: string
  readonly alias?: string
  readonly column_names?: string[]
  readonly function_name?: string
  readonly exclude_list?: string[]
  readonly replace_list?: { key: string }[]
  readonly rename_list?: { key: { column: string }; value: string }[]
  readonly lhs?: Syntax
  readonly expr?: Syntax
}

/** All names but those of `named` are folded. */
export interface Selection {
  readonly sql: string
  /** The columns that the text names, as it spells them. */
  readonly named: readonly string[]
  /** The columns from which something is computed. */
  readonly operands: ReadonlySet<string>
  isUsed(input: string): boolean
  /** The column that an output is a copy of, if it is one. */
  sourceOf(output: string): string | undefined
  /** Whether `*` gives this output only as a field of an excluded column, or as the JSON text around one. */
  revealsExcluded(output: string): boolean
}

const NAME = String.raw`[\p{L}_][\p{L}\p{N}_]*`
const QUOTED_OR_DOTTED = new RegExp(
  String.raw`'[^']*'|"[^"]*"|\$\$.*?\$\$|(?<![\p{L}\p{N}_.])(${NAME}(?:\.${NAME})+)(?![\p{L}\p{N}_.(])`,
  'gsu',
)
/** DuckDB's parser takes these functions for columns. */
const NO_COLUMN = /^(?:current_(?:date|time|timestamp)|localtime(?:stamp)?)$/i
const SOURCE = 'FROM rows'

function nodesOf(tree: unknown): Syntax[] {
  if (typeof tree !== 'object' || tree === null) return []
  return [...('class' in tree ? [tree as Syntax] : []), ...Object.values(tree).flatMap(nodesOf)]
}

const namesIn = (tree: unknown): string[] =>
  nodesOf(tree).flatMap(({ column_names }) => column_names?.slice(0, 1) ?? [])

async function itemsOf(target: TargetTable, sql: string): Promise<Syntax[]> {
  const parse = async (list: string): Promise<{ error_message?: string; statements?: { node: object }[] }> =>
    JSON.parse(String(await target.query(`SELECT json_serialize_sql(${literal(`SELECT ${list}\n${SOURCE}`)})`)))
  const [given, plain] = [await parse(sql), await parse('1')]
  if (given.error_message !== undefined)
    throw new PeerstatError('usage', `--select cannot be read: ${given.error_message.slice(0, 200)}. Correct it.`)
  const clausesOf = ({ statements }: typeof given): string =>
    JSON.stringify(statements, (key, value) => (key === 'select_list' || key === 'query_location' ? undefined : value))
  const { select_list: items = [] } = (given.statements?.[0]?.node ?? {}) as { select_list?: Syntax[] }
  const needsOtherRows = ({ class: kind, function_name: name = '' }: Syntax): boolean =>
    kind === 'SUBQUERY' ||
    kind === 'WINDOW' ||
    /^(?:unnest|unlist|generate_subscripts|regexp_split_to_table)$/.test(name)
  if (clausesOf(given) !== clausesOf(plain) || nodesOf(items).some(needsOtherRows))
    throw new PeerstatError(
      'usage',
      '--select makes one row of each row, so it takes no other clause, subquery, window or UNNEST. Give only expressions, as in "id, sys_bp AS sbp".',
    )
  return items
}

export async function parseSelection(target: TargetTable, select: string): Promise<Selection> {
  // A nested field is a column with a point in its name.
  const sql = select.replace(QUOTED_OR_DOTTED, (all, dotted?: string) => (dotted ? identifier(dotted) : all))
  const items = await itemsOf(target, sql)
  const stars = items.filter((item) => item.class === 'STAR')
  const computed = items.filter((item) => item.class !== 'COLUMN_REF')
  const hasInnerStar = nodesOf(items).filter((node) => node.class === 'STAR').length > stars.length
  const excluded = stars.flatMap((star) => star.exclude_list ?? [])
  const replaced = stars.flatMap((star) => star.replace_list?.map(({ key }) => key) ?? [])
  const renamed = stars.flatMap((star) => star.rename_list ?? [])

  const parameters = nodesOf(items).flatMap(({ lhs, expr }) =>
    namesIn(lhs).filter((name) => namesIn(expr).includes(name)),
  )
  const referred = items.flatMap((item, i) => {
    const aliases = items.slice(0, i).map(({ alias = '' }) => foldName(alias))
    return namesIn(item).filter(
      (name) => !aliases.includes(foldName(name)) && !parameters.includes(name) && !NO_COLUMN.test(name),
    )
  })
  const used = new Set(namesIn(items).map(foldName))
  /** The outputs that the text names, each with the column that it copies. */
  const outputs = new Map<string, string | undefined>([
    ...renamed.map(({ key, value }) => [foldName(value), foldName(key.column)] as const),
    ...replaced.map((name) => [foldName(name), undefined] as const),
    ...items.map(
      ({ alias, column_names: [name] = [] }) => [foldName(alias || (name ?? '')), name && foldName(name)] as const,
    ),
  ])
  const withheld = [...excluded, ...replaced].map(foldName)
  const isRelated = (name: string): boolean =>
    withheld.some((other) => other === name || name.startsWith(`${other}.`) || other.startsWith(`${name}.`))
  return {
    sql,
    named: [...referred, ...excluded, ...replaced, ...renamed.map(({ key }) => key.column)],
    operands: new Set(namesIn(computed).map(foldName)),
    isUsed: (input) => used.has(input) || hasInnerStar || (stars.length > 0 && !isRelated(input)),
    sourceOf(output) {
      if (outputs.has(output)) return outputs.get(output)
      return stars.length > 0 && !hasInnerStar && !isRelated(output) ? output : undefined
    },
    revealsExcluded: (output) => !outputs.has(output) && !withheld.includes(output) && isRelated(output),
  }
}
