/**
 * Push-sum (Kempe, Dobra and Gehrke, "Gossip-Based Computation of Aggregate Information", FOCS 2003), as a baseline for
 * COUNT and SUM. Every round, each node keeps half of its sums and its weight, and pushes half to a random peer. The
 * weights add up to 1, so at every node each sum over the weight tends to the network's total.
 *
 *   share.ts    The sums and the weight, the choice of the node whose weight counts, and their bytes
 *   epochs.ts   One relation's share at one node, and its restarts
 *
 * This file is the `Placement`, and docs/placements.md uses it as its example.
 */
import {
  type Peer,
  PeerstatError,
  type Placement,
  type PlacementContext,
  type Ports,
  type RelationDefinition,
  synopsisOfTotals,
  totalsOf,
} from '../placement-api.ts'
import { Epochs } from './epochs.ts'
import { decodePush, encodePush, type Push } from './share.ts'

const ROUNDS_PER_REFRESH = 10
const PUSH_TIMEOUT_MS = 2000
/** A node refuses pushes for further relations while it keeps state for this many. */
const MAX_RELATIONS = 1024
/** A peer is drawn from this many around a random position. The nearest alone would favour peers in sparse regions. */
const CANDIDATES = 20

export function pushSum(context: PlacementContext): Placement {
  const { ports } = context
  const roundMs = context.refreshMs / ROUNDS_PER_REFRESH
  const relations = new Map<string, Epochs>()

  function open(relation: string): Epochs {
    const epochs = relations.get(relation) ?? new Epochs(ports, roundMs)
    relations.set(relation, epochs)
    return epochs
  }

  function round(): void {
    ports.after(roundMs, round)
    for (const [relation, epochs] of relations) {
      const push = epochs.split()
      if (push) send(relation, epochs, push)
    }
  }

  function send(relation: string, epochs: Epochs, push: Push): void {
    const peer = randomPeer(ports)
    if (peer === undefined) {
      epochs.receive(push)
      return
    }
    const request = { kind: 'custom', placement: 'push-sum', relation, payload: encodePush(push), peers: [] } as const
    ports.request(peer, request, PUSH_TIMEOUT_MS, (reply) => {
      if (reply?.kind !== 'ok') epochs.takeBack(push)
      if (reply === undefined) context.doubt(peer)
    })
  }

  ports.after(roundMs * ports.random(), round)

  return {
    publish(definition, synopsis, done) {
      open(definition.name).own = totalsOf(synopsis, definition)
      done()
    },

    withdraw(relation, done) {
      open(relation).own = undefined
      done()
    },

    receive(_from, request, respond) {
      if (request.kind !== 'custom') throw new PeerstatError('malformed', 'Push-sum has no such request.')
      const push = decodePush(request.payload)
      const hasRoom = relations.has(request.relation) || relations.size < MAX_RELATIONS
      if (hasRoom) open(request.relation).receive(push)
      respond({ kind: hasRoom ? 'ok' : 'busy' })
    },

    fetch(request, definition, _timeoutMs, done) {
      const result = relations.get(request.relation)?.result
      if (result === undefined || definition === undefined) return done(notConverged())
      const synopsis = synopsisOfTotals(result.totals, definition, request)
      if (synopsis === undefined) return done(onlyTotals())
      done({ synopsis, complete: true, ageMs: result.ageMs, hops: 0, bytes: 0, warnings: warningsFor(definition) })
    },

    tick() {
      for (const [relation, epochs] of relations) if (epochs.idle) relations.delete(relation)
    },
  }
}

/** The paper draws from all nodes alike. A node here knows only its routing table, which favours old peers. */
function randomPeer(ports: Ports): Peer | undefined {
  const peers = ports.nearest({ high: (ports.random() * 2 ** 32) | 0, low: 0 }, CANDIDATES)
  return peers[Math.floor(ports.random() * peers.length)]
}

function warningsFor({ key }: RelationDefinition): string[] {
  const interval = 'Push-sum cannot bound its error, so the interval only repeats the estimate.'
  return key.length === 0 ? [interval] : [interval, 'Push-sum ignores the key, and counts every copy of a row.']
}

function notConverged(): PeerstatError {
  return new PeerstatError('unavailable', 'Push-sum has not converged at this node. Ask again in four refreshes.')
}

function onlyTotals(): PeerstatError {
  return new PeerstatError(
    'unsupported',
    'Push-sum answers only COUNT and SUM of plain columns, with no filter, groups or DISTINCT. Use --placement funnel.',
  )
}
