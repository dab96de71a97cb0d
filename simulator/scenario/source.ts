import { existsSync, readdirSync, statSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { basename, dirname, extname, join, resolve } from 'node:path'
import { isMap, isNode, isScalar, LineCounter, parseDocument } from 'yaml'
import type { z } from 'zod'
import { messageOf, PeerstatError } from '../../src/errors.ts'
import { PACKAGE_DIR } from '../../src/package-dir.ts'
import { suggest } from '../../src/query/names.ts'
import { type Settings, scenarioSchema } from './schema.ts'

/** The unparsed text of a scenario. A source is plain data, so it can be sent to a worker. */
export interface ScenarioSource {
  readonly name: string
  /** The name by which error messages refer to the scenario. */
  readonly label: string
  /** The folder to which paths in the scenario are relative. */
  readonly dir: string
  readonly text: string
}

/** Values that replace the scenario's own, by dotted path. */
export type Overrides = Readonly<Record<string, unknown>>

type Path = readonly PropertyKey[]

export interface Scenario extends Settings {
  readonly source: ScenarioSource
}

const SHIPPED_DIR = join(PACKAGE_DIR, 'scenarios')

export function shippedScenarios(): string[] {
  return readdirSync(SHIPPED_DIR)
    .flatMap((file) => (extname(file) === '.yaml' ? [basename(file, '.yaml')] : []))
    .sort()
}

/** Reads the file at this path, or if there is none, the shipped scenario of this name. */
export async function findSource(given: string): Promise<ScenarioSource> {
  const isFile = existsSync(given) && !statSync(given).isDirectory()
  if (!isFile && !shippedScenarios().includes(given)) {
    throw new PeerstatError(
      'not-found',
      `There is no file or shipped scenario ${JSON.stringify(given)}. ${suggest(given, shippedScenarios(), 'shipped scenarios')}`,
    )
  }
  const path = isFile ? resolve(given) : join(SHIPPED_DIR, `${given}.yaml`)
  return {
    name: basename(path, extname(path)),
    label: isFile ? given : `${given}.yaml`,
    dir: dirname(path),
    text: await readText(path),
  }
}

/** Reads a text file in UTF-8, or in UTF-16 with a byte-order mark, and normalises its line ends. */
export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    throw new PeerstatError(
      error.code === 'ENOENT' ? 'not-found' : 'unreadable',
      `${path} cannot be read (${error.code}). Check the path.`,
    )
  })
  const encoding =
    bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n')
}

/** Makes an error that gives the line of the key at `path`, or of the key's nearest ancestor that the file has. */
export function scenarioError(source: ScenarioSource, path: Path, message: string): PeerstatError {
  const lineCounter = new LineCounter()
  const document = parseDocument(source.text, { lineCounter })
  let offset = 0
  for (let depth = 0; depth < path.length; depth++) {
    const parent = document.getIn(path.slice(0, depth), true)
    const key = isMap(parent)
      ? parent.items.find((item) => isScalar(item.key) && item.key.value === path[depth])?.key
      : document.getIn(path.slice(0, depth + 1), true)
    if (!isNode(key)) break
    offset = key.range?.[0] ?? offset
  }
  const where = path.length > 0 ? `${path.join('.')}: ` : ''
  return new PeerstatError(
    'unreadable',
    `${source.label}, line ${Math.max(1, lineCounter.linePos(offset).line)}: ${where}${message}${/[.?]$/.test(message) ? '' : '.'}`,
  )
}

export function parseScenario(source: ScenarioSource, overrides: Overrides = {}): Scenario {
  const lineCounter = new LineCounter()
  const document = parseDocument(source.text, { lineCounter, prettyErrors: false })
  const [problem] = document.errors
  if (problem)
    throw new PeerstatError(
      'unreadable',
      `${source.label}, line ${lineCounter.linePos(problem.pos[0]).line}: ${problem.message}. Mend the YAML.`,
    )
  if (!isMap(document.contents)) throw scenarioError(source, [], 'expected keys such as nodes, duration and relations')
  for (const [dotted, value] of Object.entries(overrides)) {
    try {
      document.setIn(
        dotted.split('.').map((key) => (/^\d+$/.test(key) ? Number(key) : key)),
        document.createNode(value),
      )
    } catch (error) {
      throw scenarioError(source, ['sweep', dotted], `it cannot be set (${messageOf(error)})`)
    }
  }
  const parsed = scenarioSchema.safeParse(document.toJS(), { reportInput: true, error: unknownKey })
  if (parsed.success) return { ...parsed.data, source }
  const { issues } = parsed.error
  // A mistyped key is reported both as unknown and as a missing key. The unknown key is the cause, so it goes first.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]
  throw scenarioError(
    source,
    issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]] : issue.path,
    explain(issue),
  )
}

function unknownKey(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'unrecognized_keys') return undefined
  return `there is no such key. ${suggest(issue.keys[0], Object.keys((issue.inst as z.ZodObject).shape), 'keys')}`
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code === 'invalid_key') return issue.issues[0].message
  const message = issue.message.replace(/^(Invalid \w+|Too \w+): /, '')
  return issue.input === undefined && issue.code !== 'custom'
    ? `it is missing; ${message.replace(', received undefined', '')}`
    : message
}
