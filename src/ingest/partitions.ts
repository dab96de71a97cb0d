/** Hive's partitions: a folder named `region=eu` gives the rows below it a column `region`. */
import { dirname, sep } from 'node:path'
import { addConstant } from './constants.ts'
import { setAsideId, spellingId } from './hidden.ts'
import type { Ingestion } from './ingestion.ts'
import { foldName } from './names.ts'
import type { LoadedColumn } from './report.ts'
import { converter } from './values/convert.ts'
import { Keeper } from './values/keeper.ts'
import { planColumns } from './values/plan.ts'
import { ColumnProfile } from './values/profile.ts'
import type { Warnings } from './warnings.ts'

const PARTITION = /^([\p{L}_][\p{L}\p{N}_ .-]{0,127})=(.*)$/u
const NULLS = ['__HIVE_DEFAULT_PARTITION__', 'NULL']
/** In these, a leading zero only makes the folders sort. */
const CALENDAR_FIELD = /(?:^|_)(?:month|mo|mm|week|day|dd|hour|hr|hh|minute|min)$/i

function decoded(text: string): string {
  try {
    return decodeURIComponent(text).normalize('NFC')
  } catch {
    return text
  }
}

/** The partitions in a file's path, by name. An empty value is NULL. */
export function partitionsOf(path: string): Map<string, string> {
  const found = dirname(path)
    .split(sep)
    .map((folder) => PARTITION.exec(folder))
    .filter((match) => match !== null)
  return new Map(found.map(([, name, value]) => [name, NULLS.includes(value) ? '' : decoded(value)]))
}

/** Adds a column to the table for each partition that the file does not have as a column itself. */
export async function addPartitions(
  ingestion: Ingestion,
  path: string,
  own: readonly LoadedColumn[],
  warnings: Warnings,
): Promise<LoadedColumn[]> {
  const columns = [...own]
  // The flags for the file's values do not describe its path.
  const plain = { ...ingestion, options: { types: ingestion.options.types } }
  for (const [name, given] of partitionsOf(path)) {
    if (columns.some((column) => foldName(column.name) === foldName(name))) continue
    const cell = CALENDAR_FIELD.test(name) ? given.replace(/^0(?=\d$)/, '') : given
    const profile = new ColumnProfile(plain.options, true)
    profile.add(cell, 1)
    const [plan] = planColumns(plain, [{ name, profile }], false, warnings)
    const keeps = ingestion.context.lenient && plan.type !== 'text'
    const keeper = keeps ? await Keeper.of(plain, plan, profile, warnings) : undefined
    const value = keeper
      ? keeper.convert(cell, 1)
      : converter(plain, plan, warnings)(plan.type === 'text' ? given : cell, 1)
    await addConstant(ingestion, columns, plan, value, plan.sqlType)
    if (keeper?.hasSpellings) await addConstant(ingestion, columns, { name: spellingId(name), type: 'text' }, given)
    if (keeper?.hasSetAside) await addConstant(ingestion, columns, { name: setAsideId(name), type: 'text' }, given)
  }
  return columns
}
