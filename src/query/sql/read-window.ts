/** Reads ORDER BY and OVER from PostgreSQL's parse tree. */
import type { Node, WindowDef } from 'libpg-query'
import { PeerstatError } from '../../errors.ts'
import { allowOnly } from './parse-tree.ts'
import { type Frame, type SortSyntax, type Syntax, unsupported, type WindowSyntax } from './syntax.ts'

type Reader = (node: Node | undefined) => Syntax

/** The bits of `frameOptions`. For each bit of a frame's start, the next higher one says the same of its end. */
const FRAME = { stated: 0x1, rows: 0x4, groups: 0x8, preceding: 0x820, current: 0x200, excludes: 0x38000 }

export function readOrder(nodes: readonly Node[] | undefined, read: Reader): SortSyntax[] {
  return (nodes ?? []).flatMap((node) => {
    if (!('SortBy' in node)) return []
    const { node: value, sortby_dir, sortby_nulls } = node.SortBy
    allowOnly(node.SortBy, 'node', 'sortby_dir', 'sortby_nulls')
    return {
      value: read(value),
      descending: sortby_dir === 'SORTBY_DESC',
      nullsFirst: sortby_nulls === 'SORTBY_NULLS_FIRST',
    }
  })
}

function readFrame(
  { frameOptions: bits = 0, startOffset, endOffset }: WindowDef,
  read: Reader,
): Frame<Syntax> | undefined {
  if (!(bits & FRAME.stated)) return undefined
  if (bits & FRAME.excludes) throw unsupported('EXCLUDE in a window', "Subtract the row's own value.")
  return {
    unit: bits & FRAME.rows ? 'ROWS' : bits & FRAME.groups ? 'GROUPS' : 'RANGE',
    ends: [startOffset, endOffset].map((offset, i) => ({
      side: bits & (FRAME.preceding << i) ? 'PRECEDING' : bits & (FRAME.current << i) ? 'CURRENT ROW' : 'FOLLOWING',
      offset: offset && read(offset),
    })),
  }
}

/** `named` are the windows of the WINDOW clause, each of which may build on an earlier one. */
export function readWindow(window: WindowDef, named: readonly WindowDef[], read: Reader): WindowSyntax {
  const baseName = window.refname ?? window.name
  const at = named.findIndex(({ name }) => name === baseName)
  if (baseName !== undefined && at < 0)
    throw new PeerstatError('not-found', `There is no window ${JSON.stringify(baseName)}. Define it with WINDOW.`)
  const base = at < 0 ? undefined : readWindow({ ...named[at], name: undefined }, named.slice(0, at), read)
  return {
    partition: [...(base?.partition ?? []), ...(window.partitionClause ?? []).map((node) => read(node))],
    order: [...(base?.order ?? []), ...readOrder(window.orderClause, read)],
    frame: readFrame(window, read) ?? base?.frame,
  }
}
