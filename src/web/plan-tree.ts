import type { ExplainAnswer, JoinStep } from '../query/answers.ts'
import { formatNumber, formatPlain } from './format.ts'

export interface PlanLine extends Pick<JoinStep, 'rows' | 'bound'> {
  /** The branches that lead to the line. */
  readonly prefix: string
  readonly label: string
  readonly nodes?: JoinStep['nodes']
  readonly method: string
}

/** A left-deep plan as the lines of a tree, with the whole join at the top. */
export function planLines(steps: readonly JoinStep[], prefix = '', indent = ''): PlanLine[] {
  const { relation, input, rows, nodes, method, bound } = steps[steps.length - 1]
  if (steps.length === 1) return [{ prefix, label: relation, rows, nodes, method, bound }]
  return [
    { prefix, label: 'join', rows, method, bound },
    ...planLines(steps.slice(0, -1), `${indent}├─ `, `${indent}│  `),
    { prefix: `${indent}└─ `, label: relation, rows: input, nodes, method: '' },
  ]
}

export function formatBound(bound: number | null | undefined): string {
  return bound === undefined ? '' : bound === null ? 'none' : formatNumber(bound)
}

export function formatHeavyValue({ key, value, share }: ExplainAnswer['heavyValues'][number]): string {
  return `${key} = ${formatPlain(value, 15)} makes ${formatNumber(100 * share, 2)}% of the rows`
}
