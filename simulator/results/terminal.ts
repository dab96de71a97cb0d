import { table } from '../../src/cli/output/table.ts'
import { bold, dim, safe } from '../../src/cli/output/terminal.ts'
import { findSource, parseScenario, shippedScenarios } from '../scenario/source.ts'
import { runsText, tablesOf } from './tables.ts'
import type { Result } from './types.ts'

export function summary(result: Result): string[] {
  const tables = tablesOf(result).flatMap(({ caption, columns, rows }, i) => [
    '',
    safe(caption),
    ...table(
      columns.map((column) => ({ ...column, title: safe(column.title) })),
      rows.map((row) => row.map(safe)),
    ),
    ...(result.queries[i]?.warnings ?? []).map((warning) => dim(`Note: ${safe(warning)}`)),
  ])
  return [bold(safe(result.title)), dim(runsText(result)), ...tables]
}

export async function listing(): Promise<{ scenarios: { name: string; title: string }[]; lines: string[] }> {
  const scenarios = await Promise.all(
    shippedScenarios().map(async (name) => ({ name, title: parseScenario(await findSource(name)).title ?? '' })),
  )
  return {
    scenarios,
    lines: table(
      [{ title: 'scenario' }, { title: 'what it shows' }],
      scenarios.map(({ name, title }) => [name, title]),
    ),
  }
}
