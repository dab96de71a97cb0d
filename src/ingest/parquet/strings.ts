import { PeerstatError } from '../../errors.ts'
import type { Job } from '../job.ts'
import { declaredType } from '../names.ts'
import { Notes } from '../notes.ts'
import { tidy } from '../rows.ts'
import { type Plan, planColumns } from '../values/plan.ts'
import { Profile } from '../values/profile.ts'
import type { Column } from './types.ts'

const SAMPLE_VALUES = 200

/** A plan for guards to check, or 'unsure' if only the whole column can tell. Nothing if its type stands. */
export type StringPlan = Plan | 'unsure' | undefined

/** Looks at the first values of each string column, because a table made from CSV often has numbers as strings. */
export async function planStrings(job: Job, source: string, columns: Column[]): Promise<StringPlan[]> {
  const plans: StringPlan[] = []
  for (const [i, { name, strings }] of columns.entries()) {
    const profile = new Profile(job.options)
    if (strings && declaredType(job, name) === undefined) {
      const sample = await job.target.query(`SELECT v${i} FROM ${source} WHERE v${i} <> '' LIMIT ${SAMPLE_VALUES}`)
      for (const [value] of sample) profile.add(tidy(String(value)), 0)
    }
    plans.push(profile.first.size === 0 || profile.first.has('word') ? undefined : planFrom(job, name, profile))
  }
  return plans
}

function planFrom(job: Job, name: string, profile: Profile): StringPlan {
  const notes = new Notes()
  try {
    const [plan] = planColumns(job, [{ name, profile }], false, notes)
    if (plan?.type === 'text') return undefined
    return notes.list().length === 0 && plan?.mark === '.' ? plan : 'unsure'
  } catch (error) {
    if (error instanceof PeerstatError) return 'unsure'
    throw error
  }
}
