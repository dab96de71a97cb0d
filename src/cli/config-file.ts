/** Reads the file of `start --config`. Its keys are the flags of the commands, and each value goes through its flag's own parser. */

import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { Command, type Option } from 'commander'
import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument } from 'yaml'
import { messageOf, PeerstatError } from '../errors.ts'
import { type PolicyOptions, policyName } from '../holder/policy.ts'
import { decodeInvite } from '../network/invite.ts'
import { checkAnnounce } from '../network/own-addresses.ts'
import type { ConfigEntry, NodeConfig } from '../node/config.ts'
import { parseListenAddress } from '../node/listen.ts'
import { checkNodeName } from '../overlay/members/record.ts'
import { checkRefresh } from '../overlay/placement.ts'
import { suggest } from '../query/names.ts'
import { relationName } from '../synopsis/definition/definition.ts'
import { duration, repeated } from './arguments.ts'
import { withPolicyFlags } from './commands/policy.ts'
import { type LoadFlags, loadOptionsOf, withLoadFlags } from './load-flags.ts'
import { FILE_FLAGS, type StartFlags, withStartFlags } from './start-flags.ts'

const MAX_FILE_BYTES = 2 ** 20
const SECTIONS = ['follow', 'metrics', 'policies']
const START = withStartFlags(new Command()).options
const FOLLOW = withLoadFlags(new Command())
  .option('--paths <path>', '', repeated)
  .options.filter(({ long }) => long !== '--replace')
const METRIC = new Command().option('--sql <sql>').option('--every <duration>', '', duration).options
const POLICY = withPolicyFlags(new Command()).options
/** Further checks of the flags of `start`, so that their faults have a line too. */
const CHECKS: Record<string, (value: never) => unknown> = {
  name: checkNodeName,
  refresh: checkRefresh,
  announce: (addresses: string[] | false) => checkAnnounce(addresses || []),
  listen: (addresses: string[]) => addresses.map(parseListenAddress),
  join: (invites: string[]) => invites.map(decodeInvite),
}

type Item = readonly [name: string, at: Node, value: Node | undefined]

class ConfigReader {
  readonly faults: string[] = []
  private readonly path: string
  private readonly lines = new LineCounter()
  private readonly document: ReturnType<typeof parseDocument>

  constructor(path: string, text: string) {
    this.path = path
    // Every value is read as it was typed, so that a name such as 007 or no stays what it is.
    this.document = parseDocument(text, { lineCounter: this.lines, schema: 'failsafe', prettyErrors: false })
    for (const { pos, message } of this.document.errors) this.faults.push(`${this.placeAt(pos[0])}: ${message}.`)
  }

  read(): { flags: StartFlags; config: NodeConfig } {
    const items = this.faults.length > 0 ? [] : this.itemsOf(this.document.contents ?? undefined)
    const sectionOf = (name: string): Node | undefined => items.find(([key]) => key === name)?.[2]
    const near = (path: string): string => resolve(dirname(this.path), path)
    const flags: StartFlags = this.options(
      items.filter(([key]) => !SECTIONS.includes(key)),
      START,
      SECTIONS,
    )
    for (const name of FILE_FLAGS) if (flags[name]) flags[name] = near(flags[name])
    const need = <Value>(value: Value | undefined, key: string): Value => {
      if (value === undefined) throw new PeerstatError('usage', `"${key}" is missing.`)
      return value
    }
    const config: NodeConfig = {
      follow: this.entries(
        sectionOf('follow'),
        'relation',
        relationName,
        FOLLOW,
        ({ paths, ...rest }: LoadFlags & { paths?: string[] }) => ({
          ...loadOptionsOf(rest),
          paths: need(paths, 'paths').map(near),
        }),
      ),
      metrics: this.entries(
        sectionOf('metrics'),
        'name',
        String,
        METRIC,
        ({ sql, every }: { sql?: string; every?: number }) => ({ sql: need(sql, 'sql'), everyMs: every }),
      ),
      policies: this.entries(
        sectionOf('policies'),
        'relation',
        policyName,
        POLICY,
        (options: PolicyOptions) => options,
      ),
    }
    return { flags, config }
  }

  private placeAt(offset = 0): string {
    return `${this.path}:${this.lines.linePos(offset).line}`
  }

  /** Notes what `read` throws as a fault at a node. */
  private at<Value>(node: Node, read: () => Value): Value | undefined {
    try {
      return read()
    } catch (error) {
      this.faults.push(`${this.placeAt(node.range?.[0])}: ${messageOf(error)}`)
      return undefined
    }
  }

  private resolved(node: unknown): Node | undefined {
    const found = isAlias(node) ? node.resolve(this.document) : (node as Node | null)
    return found && !(isScalar(found) && found.type === 'PLAIN' && /^(?:~|null|)$/.test(String(found.value)))
      ? found
      : undefined
  }

  private itemsOf(node: Node | undefined): Item[] {
    if (isMap(node)) return node.items.map(({ key, value }) => [String(key), key as Node, this.resolved(value)])
    if (node) this.faults.push(`${this.placeAt(node.range?.[0])}: Give keys with values here, such as "name: web1".`)
    return []
  }

  /** A section maps names to options, or lists options that have the name under `nameKey`. */
  private entries<Options, Value>(
    section: Node | undefined,
    nameKey: string,
    checkName: (name: string) => string,
    known: readonly Option[],
    make: (options: Options) => Value,
  ): ConfigEntry<Value>[] {
    const listed = isSeq(section)
      ? section.items.map((item) => {
          const items = this.itemsOf(this.resolved(item))
          return [
            String(items.find(([key]) => key === nameKey)?.[2] ?? ''),
            item as Node,
            items.filter(([key]) => key !== nameKey),
          ] as const
        })
      : this.itemsOf(section).map(([name, at, value]) => [name, at, this.itemsOf(value)] as const)
    const entries: ConfigEntry<Value>[] = []
    for (const [given, at, items] of listed) {
      const faults = this.faults.length
      const options = this.options<Options>(items, known)
      this.at(at, () => {
        const name = checkName(given)
        if (entries.some((entry) => entry.name === name)) throw new Error(`${JSON.stringify(name)} is listed twice.`)
        if (this.faults.length === faults)
          entries.push({ name, place: this.placeAt(at.range?.[0]), value: make(options) })
      })
    }
    return entries
  }

  private options<Options>(items: readonly Item[], known: readonly Option[], others: readonly string[] = []): Options {
    const values: Record<string, unknown> = {}
    for (const [key, at, node] of items) {
      this.at(at, () => {
        const long = `--${(key === 'path' ? 'paths' : key).replace(/_|(?=[A-Z])/g, '-').toLowerCase()}`
        const option = known.find((one) => one.long === long)
        const names = known.flatMap((one) => (one.negate ? [] : one.name()))
        if (option === undefined)
          throw new Error(`There is no key ${JSON.stringify(key)} here. ${suggest(key, [...names, ...others], 'keys')}`)
        const name = option.attributeName()
        values[name] = this.valueOf(
          option,
          node,
          known.some((one) => one.negate && one.attributeName() === name),
        )
        if (known === START) CHECKS[name]?.(values[name] as never)
      })
    }
    return values as Options
  }

  private valueOf(option: Option, node: Node | undefined, mayBeOff: boolean): unknown {
    const textOf = (one: Node | undefined): string => {
      if (isScalar(one)) return String(one.value)
      throw new Error(`"${option.name()}" needs a plain value.`)
    }
    if (!option.required || (mayBeOff && isScalar(node) && node.value === 'false')) {
      if (!/^(?:true|false)$/i.test(textOf(node))) throw new Error(`"${option.name()}" is true or false.`)
      return /^true$/i.test(textOf(node)) !== option.negate
    }
    const texts = isSeq(node)
      ? node.items.map((item) => textOf(this.resolved(item)))
      : isMap(node)
        ? this.itemsOf(node).map(([name, , value]) => `${name}=${textOf(value)}`)
        : [textOf(node)]
    const value = texts.reduce<unknown>(
      (earlier, text) => (option.parseArg ? option.parseArg(text, earlier) : text),
      undefined,
    )
    const repeats = typeof value === 'object' && !('port' in (value ?? {}) && 'host' in (value ?? {}) && !isMap(node))
    if (value === undefined || (texts.length > 1 && !repeats))
      throw new Error(`"${option.name()}" takes ${texts.length > 1 ? 'only' : 'at least'} one value.`)
    return value
  }
}

/** Throws one error that lists every fault with its line. */
export async function readConfigFile(path: string): Promise<{ flags: StartFlags; config: NodeConfig }> {
  const bytes = await readFile(path).catch((error) => {
    throw new PeerstatError(
      'not-found',
      `The configuration cannot be read (${messageOf(error)}). Check the path after --config.`,
    )
  })
  if (bytes.length > MAX_FILE_BYTES)
    throw new PeerstatError('limit', `${path} is over ${MAX_FILE_BYTES} bytes, so it is no configuration.`)
  // A file that is being rewritten is empty for a moment, and must not then remove everything.
  if (String(bytes).trim() === '')
    throw new PeerstatError('usage', `${path} is empty. For a node with no settings, write {} in it.`)
  const reader = new ConfigReader(path, String(bytes))
  const found = reader.read()
  if (reader.faults.length > 0) throw new PeerstatError('usage', reader.faults.join('\n'))
  return found
}
