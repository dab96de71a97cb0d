/** Functions for networks of `startNode` processes of any version. */
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { peerIdFromString } from '@libp2p/peer-id'

/** Calls a node's API, which is far quicker than a command's process. A failure throws. */
export async function call(node, method, path, body = undefined, signal = undefined) {
  const authorization = `Bearer ${readFileSync(join(node.dir, 'api.token'), 'utf8').trim()}`
  const response = await fetch(node.api + path, {
    method,
    headers: { authorization },
    body: JSON.stringify(body),
    signal,
  })
  const answer = await response.json()
  if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${answer.error.message}`)
  return answer
}

/**
 * For each node, a relation name whose anchor is nearest to that node, which makes it the top or the host of that
 * relation. Peer ids are new in every run, so fixed names would leave the roles of the two versions to chance.
 */
export function namesNearest(nodes, prefix) {
  const positionOf = (key) => createHash('sha256').update(key).digest().readBigUInt64BE()
  const positions = nodes.map(({ peerId }) => positionOf(peerIdFromString(peerId).toMultihash().bytes))
  return positions.map((position) => {
    for (let i = 0; ; i++) {
      const anchor = positionOf(`/peerstat/relation/${prefix}_${i}`)
      if (positions.every((other) => (position ^ anchor) <= (other ^ anchor))) return `${prefix}_${i}`
    }
  })
}
