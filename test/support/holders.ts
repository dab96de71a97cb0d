/** Named processes that hold rows of the relation r. */
import { expect } from 'vitest'
import { call } from './api.ts'
import { csvOf, eventually, LOOPBACK, scratch, startNode } from './processes.ts'

export const COUNT = 'SELECT COUNT(*) FROM r'
export const NOBODY = { nodes: 0, rows: 0, names: [] }

export function loadRows(node, rows, replace = false) {
  const path = csvOf(Array.from({ length: rows }, (_, v) => ({ v })))
  return call(node, 'POST', '/v1/fragments/r', { files: [{ path }], replace })
}

export async function startHolder(name, rows, inviter = undefined, ...flags) {
  const join = inviter ? ['--join', inviter.invite] : []
  const node = await startNode(scratch(), ['--listen', LOOPBACK, '--refresh', '2s', '--name', name, ...join, ...flags])
  if (rows > 0) await loadRows(node, rows)
  return node
}

/** web1, web2 and web3, with 1, 10 and 100 rows. */
export async function startHolders() {
  const first = await startHolder('web1', 1)
  const nodes = [first, ...(await Promise.all([startHolder('web2', 10, first), startHolder('web3', 100, first)]))]
  await expectCount(nodes, 111)
  return nodes
}

export function count(node, mode = 'catalog') {
  return call(node, 'POST', '/v1/query', { sql: COUNT, mode })
}

/** Waits until each of the nodes gives this count, with these holders absent. */
export function expectCount(nodes, value, absent = NOBODY, modes = ['catalog', 'live']) {
  const check = async (node) => {
    for (const mode of modes) expect(await count(node, mode), mode).toMatchObject({ rows: [[{ value }]], absent })
  }
  return Promise.all(nodes.map((node) => eventually(() => check(node))))
}
