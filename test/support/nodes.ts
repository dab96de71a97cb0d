import { afterAll } from 'vitest'
import { decodeInvite } from '../../src/network/invite.ts'
import { Folder } from '../../src/node/folder.ts'
import { Node } from '../../src/node/node.ts'
import { csvOf, LOOPBACK, scratch } from './processes.ts'

const running = []
afterAll(() => Promise.all(running.map((node) => node.stop())))

/** A real node in this process. What it logs is kept in `logged`. */
export async function nodeIn(dir = scratch(), { inviter = undefined, ...flags } = {}) {
  const logged = []
  const invites = inviter ? [decodeInvite(inviter.invite)] : []
  const node = await Node.start(new Folder(dir), { invites, listen: [LOOPBACK], ...flags }, (line) => logged.push(line))
  running.push(node)
  return Object.assign(node, { logged })
}

export async function nodesOf(count, flags = {}) {
  const nodes = [await nodeIn(scratch(), flags)]
  while (nodes.length < count) nodes.push(await nodeIn(scratch(), { ...flags, inviter: nodes[0] }))
  return nodes
}

/** `rows` are objects, or the path of a file. */
export function load(node, relation, rows, choices = {}) {
  const path = typeof rows === 'string' ? rows : csvOf(rows)
  return node.fragments.load(relation, { files: [{ path, label: 'rows.csv' }], ...choices })
}

export function query(node, sql, { mode = undefined, ...options } = {}) {
  return node.engine.ask({ kind: 'query', sql, mode }, options)
}
