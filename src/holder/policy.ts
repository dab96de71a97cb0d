/** A policy says what a holder lets out of one relation. */

import { PeerstatError } from '../errors.ts'
import { counted, formatNumber } from '../format-number.ts'
import {
  findColumn,
  idOf,
  MAX_COLUMNS,
  MAX_NAME_LENGTH,
  type RelationDefinition,
  relationName,
} from '../synopsis/definition/definition.ts'

/** The name of the policy for all relations that have none of their own. */
export const ALL_RELATIONS = '*'
const MAX_MIN_GROUP = 1_000_000
const MAX_ROWS_OF_UNIT = 1_000_000
const MAX_BUDGET = 1_000_000
const MIN_EPSILON = 0.001

export interface PolicyOptions {
  /** Every figure rests on at least this many units. */
  readonly minGroup?: number
  /** Differential privacy: each query spends this much of `budget`. */
  readonly epsilon?: number
  readonly budget?: number
  /** The column whose values are the units. Without it, each row is one. */
  readonly unit?: string
  /** With `epsilon`, the most rows of one unit that count in a query. */
  readonly maxRows?: number
  /** The columns that may be asked about. Default: all. */
  readonly columns?: readonly string[]
}

export interface Policy extends PolicyOptions {
  readonly relation: string
}

export interface PolicyStatus extends Policy {
  readonly spent?: number
}

/** Budgets are kept in whole millionths, so that ten queries at 0.1 spend exactly 1. */
export const MILLION = 1_000_000
export const millionthsOf = (epsilon: number): number => Math.round(epsilon * MILLION)

export const policyName = (given: string): string => (given === ALL_RELATIONS ? given : relationName(given))

function demand(holds: boolean, message: string): void {
  if (!holds) throw new PeerstatError('usage', message)
}

const isWithin = (value: number | undefined, least: number, most: number): boolean =>
  value === undefined || (value >= least && value <= most)

/** Checks what needs no rows. */
export function policyOf(
  relation: string,
  { minGroup, epsilon, budget, unit, maxRows, columns }: PolicyOptions,
): Policy {
  const isPrivate = epsilon !== undefined
  demand(isPrivate === (minGroup === undefined), 'A policy takes either --min-group, or --epsilon with --budget.')
  demand(isPrivate === (budget !== undefined), '--epsilon and --budget go together, as in --epsilon 0.5 --budget 20.')
  demand(
    isWithin(minGroup, 2, MAX_MIN_GROUP) && Number.isInteger(minGroup ?? 0),
    `--min-group is a whole number from 2 to ${formatNumber(MAX_MIN_GROUP)}, such as 10.`,
  )
  demand(
    isWithin(epsilon, MIN_EPSILON, budget ?? 0) && isWithin(budget, 0, MAX_BUDGET),
    `--epsilon is at least ${MIN_EPSILON}, and --budget lies between that and ${formatNumber(MAX_BUDGET)}.`,
  )
  demand(
    (maxRows !== undefined) === (isPrivate && unit !== undefined),
    'With --epsilon, --unit and --max-rows go together, as in --unit pid --max-rows 5. --min-group takes no --max-rows.',
  )
  demand(
    isWithin(maxRows, 1, MAX_ROWS_OF_UNIT) && Number.isInteger(maxRows ?? 0),
    `--max-rows is a whole number from 1 to ${formatNumber(MAX_ROWS_OF_UNIT)}.`,
  )
  const names = [...(columns ?? []), ...(unit === undefined ? [] : [unit])]
  demand(
    isWithin(columns?.length, 1, MAX_COLUMNS) &&
      names.every((name) => isWithin([...name].length, 1, MAX_NAME_LENGTH) && !name.includes('\0')),
    `--columns names 1 to ${MAX_COLUMNS} columns, and --unit one. No name may be empty.`,
  )
  const rounded = (value: number | undefined): number | undefined => value && millionthsOf(value) / MILLION
  const fields = {
    minGroup,
    epsilon: rounded(epsilon),
    budget: rounded(budget),
    unit,
    maxRows,
    columns: columns && [...new Set(columns)],
  }
  return {
    relation: policyName(relation),
    ...Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)),
  }
}

export function allowsColumn({ columns }: Policy, id: string): boolean {
  return columns === undefined || columns.some((name) => idOf(name) === id)
}

export const isUnit = ({ unit }: Policy, id: string): boolean => unit !== undefined && idOf(unit) === id

/** The definition that others see. The unit is in it, since relations are joined on it. */
export function visibleDefinition(definition: RelationDefinition, policy: Policy): RelationDefinition {
  const columns = definition.columns.filter(
    ({ name }) => allowsColumn(policy, idOf(name)) || isUnit(policy, idOf(name)),
  )
  return { ...definition, key: [], placement: 'funnel', columns }
}

export interface FragmentChoices {
  readonly key?: readonly string[]
  readonly placement?: string
  readonly sample?: number
}

/** Refuses the choices that work only by publishing hashes or rows. */
export function checkChoices(relation: string, { key = [], placement = 'funnel', sample }: FragmentChoices): void {
  const [what, fix] =
    key.length > 0
      ? [
          "a key, since hashes of the key's values would leave",
          'Load it without --key, under a name that has no key at other nodes',
        ]
      : placement !== 'funnel'
        ? [`the placement ${placement}, which publishes sketches of its values`, 'Load it with --placement funnel']
        : sample
          ? ['--sample, which publishes rows', 'Load it with --sample 0']
          : []
  if (what)
    throw new PeerstatError(
      'conflict',
      `${relation} cannot have both a policy and ${what}. ${fix}, or go without the policy.`,
    )
}

/** Says which of a policy's columns a relation lacks, which may be a slip of the pen. */
export function warnOfUnknownColumns(policy: Policy, definition: RelationDefinition): string[] {
  const { unit, columns = [] } = policy
  const unknown = policy.relation === ALL_RELATIONS ? [] : columns.filter((name) => !findColumn(definition, name))
  return [
    ...(unit !== undefined && !findColumn(definition, unit)
      ? [
          `${definition.name} has no column ${JSON.stringify(unit)}, which its policy names as the unit, so every question about it is refused. Set the policy again.`,
        ]
      : []),
    ...(unknown.length > 0
      ? [
          `The policy of ${definition.name} allows ${unknown.map((name) => JSON.stringify(name)).join(', ')}, which its rows do not have.`,
        ]
      : []),
  ]
}

/** A policy in words, without its relation. */
export function describePolicy({
  minGroup,
  epsilon = 0,
  budget = 0,
  spent,
  unit,
  maxRows = 1,
  columns,
}: PolicyStatus): string {
  const rule = minGroup
    ? `groups of ${formatNumber(minGroup)} or more ${unit ? `values of ${unit}` : 'rows'}`
    : `epsilon ${epsilon} for each query, ${spent === undefined ? 'a budget of' : `${spent} spent of`} ${budget}${unit ? `, ${counted(maxRows, 'row')} for each ${unit}` : ''}`
  return `${rule}; ${columns ? `only ${columns.join(', ')}` : 'all columns'}`
}
