import { PeerstatError } from '../../errors.ts'
import type { Ingestion } from '../ingestion.ts'
import { declaredType } from '../names.ts'
import { stringCell } from '../rows.ts'
import { type ColumnPlan, planColumns } from '../values/plan.ts'
import { ColumnProfile } from '../values/profile.ts'
import { Warnings } from '../warnings.ts'
import type { ParquetColumn } from './types.ts'

const SAMPLE_VALUES = 200

/**
 * A string column has a plan for guards to check, 'unsure' if only all its values can decide, or undefined if it keeps
 * its type.
 */
export type StringPlan = ColumnPlan | 'unsure' | undefined

/**
 * Plans each string column from its first values, because a Parquet file made from CSV often has numbers as strings.
 */
export async function planStrings(
  ingestion: Ingestion,
  source: string,
  columns: ParquetColumn[],
): Promise<StringPlan[]> {
  const plans: StringPlan[] = []
  for (const [i, { name, strings }] of columns.entries()) {
    const profile = new ColumnProfile(ingestion.options, true)
    if (strings && declaredType(ingestion, name) === undefined) {
      const sample = await ingestion.target.query(
        `SELECT v${i} FROM ${source} WHERE v${i} <> '' LIMIT ${SAMPLE_VALUES}`,
      )
      for (const [value] of sample) profile.add(stringCell(String(value)), 0)
    }
    plans.push(profile.first.size === 0 || profile.first.has('word') ? undefined : planFrom(ingestion, name, profile))
  }
  return plans
}

function planFrom(ingestion: Ingestion, name: string, profile: ColumnProfile): StringPlan {
  const warnings = new Warnings()
  try {
    const [plan] = planColumns(ingestion, [{ name, profile }], false, warnings)
    if (plan.codes) return 'unsure'
    if (plan.type === 'text') return undefined
    // No guard can tell whether a decimal has a second spelling.
    return warnings.list().length === 0 && plan.type !== 'decimal' ? plan : 'unsure'
  } catch (error) {
    if (error instanceof PeerstatError) return 'unsure'
    throw error
  }
}
