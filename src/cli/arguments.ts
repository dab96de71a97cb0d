/** Parsers for the values of flags. Commander reports the errors that they throw as wrong usage. */
import { type Command, InvalidArgumentError, Option } from 'commander'
import { Folder } from '../node/folder.ts'
import { ESTIMATORS, type Mode } from '../query/answers.ts'
import type { Estimator } from '../sketch/estimators.ts'
import type { Domain } from '../synopsis/definition/definition.ts'

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** Parses a duration into milliseconds. Returns undefined if the text is not a number and a unit. */
export function durationOf(text: string): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text) ?? []
  return unit === undefined ? undefined : Number(amount) * UNIT_MS[unit]
}

export function duration(text: string): number {
  const ms = durationOf(text)
  if (ms) return ms
  throw new InvalidArgumentError('Give a number above zero and a unit, such as 500ms, 10s or 2m.')
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`)
  }
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

/** Parses one more list of names with commas between them. */
export function commaList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((name) => name.trim())]
}

const NUMBER = String.raw`[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?`
const TIME = String.raw`\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?`
const RANGE = new RegExp(`^(${TIME}|${NUMBER}):(${TIME}|${NUMBER})$`, 'i')

/** A time that names no zone is in UTC, whatever the machine's time zone is. */
function edgeOf(text: string): number {
  if (!Number.isNaN(Number(text))) return Number(text)
  return Date.parse(/^[\d-]+$|(Z|[-+]\d\d:\d\d)$/i.test(text) ? text : `${text.replace(' ', 'T')}Z`)
}

export function rangeOf(text: string): { low: number; high: number } | undefined {
  const [low, high] = RANGE.exec(text)?.slice(1).map(edgeOf) ?? []
  return low <= high ? { low, high } : undefined
}

export function range(text: string): { low: number; high: number } {
  const parsed = rangeOf(text)
  if (parsed) return parsed
  throw new InvalidArgumentError('Give LO:HI with LO first, such as -60:180 or 2001-01-01:2001-07-01.')
}

/** Parses LO:HI:BUCKETS. */
export function domainOf(text: string): Domain | undefined {
  const [, edges = '', buckets] = /^(.*):(\d+)$/.exec(text) ?? []
  const parsed = rangeOf(edges)
  return parsed && { ...parsed, buckets: Number(buckets) }
}

/** Makes a parser for a repeatable flag whose values are COL=VALUE. */
export function byColumn<T>(
  parse: (text: string) => T | undefined,
  example: string,
): (text: string, earlier?: Record<string, T>) => Record<string, T> {
  return (text, earlier) => {
    const at = text.lastIndexOf('=')
    const value = at > 0 ? parse(text.slice(at + 1)) : undefined
    if (value === undefined) throw new InvalidArgumentError(`Give ${example}.`)
    return { ...earlier, [text.slice(0, at)]: value }
  }
}

/** Parses one more NAME=VALUE, whose value may have equals signs. */
export function label(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? []
  if (name === undefined) throw new InvalidArgumentError('Give NAME=VALUE, such as site=oslo.')
  return { ...earlier, [name]: value }
}

/** Returns the flags that every command takes. */
export function globalFlagsOf(command: Command): { folder: Folder; json: boolean } {
  const { dir, json = false } = command.optsWithGlobals<{ dir?: string; json?: boolean }>()
  return { folder: new Folder(dir), json }
}

export interface QuestionFlags {
  live?: boolean
  catalog?: boolean
  timeout?: number
  estimator?: Estimator
}

export function withQuestionFlags(command: Command): Command {
  return command
    .addOption(new Option('--live', 'ask every holder, even where the catalog could answer').conflicts('catalog'))
    .option('--catalog', 'answer from the catalog, or fail')
    .option('--timeout <duration>', 'a live query returns what it has by then (default: 10s)', duration)
    .addOption(
      new Option('--estimator <name>', 'for experiments: how estimates are made; the default is likelihood').choices(
        ESTIMATORS,
      ),
    )
}

export function withParameters(command: Command): Command {
  return command.option(
    '--param <value>',
    'the value of $1; repeat it for $2 and so on',
    (value: string, earlier: string[] = []) => [...earlier, value],
  )
}

export function questionOptionsOf({ live, catalog, timeout, estimator }: QuestionFlags): {
  mode?: Mode
  timeoutMs?: number
  estimator?: Estimator
} {
  return { mode: live ? 'live' : catalog ? 'catalog' : undefined, timeoutMs: timeout, estimator }
}
