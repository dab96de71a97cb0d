/** The kinds of value that a scenario file holds. */
import { z } from 'zod'
import { domainOf, durationOf } from '../../src/cli/arguments.ts'

/** A schema that reads a scalar with `parse`, and says what was expected if that gives nothing. */
function scalar<T>(parse: (value: string | number) => T | undefined, expected: string) {
  return z.union([z.string(), z.number()], `expected ${expected}`).transform((value, context): T => {
    const parsed = parse(value)
    if (parsed !== undefined) return parsed
    context.addIssue({ code: 'custom', message: `expected ${expected}, not ${JSON.stringify(value)}` })
    return z.NEVER
  })
}

/** A duration, parsed to milliseconds. */
export const duration = scalar(
  (value) => (value === 0 ? 0 : durationOf(String(value))),
  'a duration with a unit, such as 50ms, 10s, 5m, 2h or 1d',
)
export const positiveDuration = duration.refine((ms) => ms > 0, 'expected a duration above zero')

function percentOf(value: string | number): number | undefined {
  const [, percent] = /^(\d+(?:\.\d+)?) ?%$/.exec(String(value)) ?? []
  return percent === undefined ? undefined : Number(`${percent}e-2`)
}

/** A share, parsed to a number from 0 to 1. */
export const share = scalar((value) => {
  const fraction = typeof value === 'number' ? value : percentOf(value)
  return fraction !== undefined && fraction >= 0 && fraction <= 1 ? fraction : undefined
}, 'a share, such as 0.01 or 1%')

export type Amount = { readonly count: number } | { readonly share: number }

export const amount = scalar((value): Amount | undefined => {
  if (typeof value === 'number') return Number.isInteger(value) && value >= 0 ? { count: value } : undefined
  const fraction = percentOf(value)
  return fraction === undefined ? undefined : { share: fraction }
}, 'a number of nodes, or a percentage such as 30%')

export function countOf(given: Amount, whole: number): number {
  return 'count' in given ? given.count : Math.round(given.share * whole)
}

/** A number, or a percentage, which is parsed to a fraction. */
export const figure = scalar(
  (value) => (typeof value === 'number' ? value : percentOf(value)),
  'a number or a percentage',
)

export const grid = scalar((value) => domainOf(String(value)), 'LO:HI:BUCKETS in quotes, such as "0:1000:100"')

/** A bandwidth, parsed to bytes per millisecond. */
export const bandwidth = scalar((value) => {
  const [, size, prefix, unit] = /^(\d+(?:\.\d+)?) ?([kMG]?)(bit|B)\/s$/.exec(String(value)) ?? []
  return Number(size) > 0
    ? (Number(size) * 1000 ** ' kMG'.indexOf(prefix || ' ')) / (unit === 'bit' ? 8000 : 1000)
    : undefined
}, 'a bandwidth such as 10Mbit/s or 500kB/s')

/** An object with exactly one of these keys. A plain union would hide which key was mistyped. */
export function oneOf<Shape extends z.ZodRawShape>(shape: Shape) {
  const names = Object.keys(shape)
  return z
    .strictObject(shape)
    .partial()
    .refine((value) => Object.keys(value).length === 1, `expected exactly one of ${names.join(', ')}`)
}

/** Lets a scalar stand for the object that has it under `key`. */
export function shorthand<T extends z.ZodType>(key: string, schema: T) {
  return z.preprocess((value) => (typeof value === 'object' || value === undefined ? value : { [key]: value }), schema)
}

const positive = z.number().positive()

export const DISTRIBUTIONS = {
  fixed: duration,
  uniform: z
    .strictObject({ min: duration, max: duration })
    .refine(({ min, max }) => min <= max, 'expected min at or below max'),
  exponential: shorthand('mean', z.strictObject({ mean: positiveDuration })),
  weibull: z.strictObject({ shape: positive, scale: positiveDuration }),
  pareto: z.strictObject({ shape: positive, scale: positiveDuration }),
  lognormal: z.strictObject({ median: positiveDuration, sigma: positive }),
}

/** A probability distribution of durations. */
export const distribution = shorthand('fixed', oneOf(DISTRIBUTIONS))
export type Distribution = z.output<typeof distribution>
