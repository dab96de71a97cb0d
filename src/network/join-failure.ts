/** Says why a join failed: what happened at each address, and the likely fix. */
import { messageOf, PeerstatError } from '../errors.ts'
import type { DialAttempt } from '../libp2p/address-race.ts'
import { isCircuit, isLoopback } from '../libp2p/addresses.ts'
import type { Contact } from '../libp2p/peers.ts'

export interface ContactFailure {
  readonly contact: Contact
  /** Absent if a connection was made, and the contact then did not answer. */
  readonly attempts: readonly DialAttempt[] | undefined
}

/** The outcomes of a dial. Where addresses differ, the fix of the earliest outcome in this list is the one given. */
const OUTCOMES = {
  handshake: {
    what: 'Something answered, but not with this key',
    fix: 'The invite is probably to another network than the one that its node is in now. Get a fresh invite with "peerstat invite" on a running member.',
  },
  otherNode: {
    what: 'Another node of the network is there',
    fix: 'The node has moved or has a new identity. Get a fresh invite with "peerstat invite" on a running member.',
  },
  overloaded: {
    what: 'It took the connection, but did not answer',
    fix: 'The node is frozen or overloaded. Try again, or join by the invite of another member.',
  },
  unknownName: {
    what: 'The name does not resolve',
    fix: 'Check the name that the node has in --announce, and the DNS of this machine.',
  },
  notRelayed: {
    what: 'The relay could not reach the node',
    fix: 'Start the node again, or join by the invite of a member that can be dialled.',
  },
  refused: {
    what: 'Nothing listens there',
    fix: 'The node is stopped, or now has another port. Start it, and get a fresh invite with "peerstat invite".',
  },
  webSocket: {
    what: 'The WebSocket did not open',
    fix: 'Check that the node runs, and that a proxy before it passes on the Upgrade header. A page from https needs a /tls/ws address.',
  },
  timedOut: {
    what: 'No answer in time',
    fix: 'A firewall or a NAT probably drops the connection. Open the port on that machine. If it is reached at an address that is not listed here, as a cloud machine is, start it with --announce.',
  },
  noRoute: {
    what: 'This machine has no route there',
    fix: 'Start that node with --announce and an address that this machine can reach, or join by the invite of another member.',
  },
  loopback: {
    what: 'Nothing listens there, on this machine',
    fix: 'The invite names only its own machine. If the node runs here, start it. If it runs elsewhere, start it with --listen /ip4/0.0.0.0/tcp/4001 and get a fresh invite.',
  },
  noTransport: {
    what: 'This node cannot dial that kind of address',
    fix: 'A page can dial only WebSockets. Start a member with --listen /ip4/0.0.0.0/tcp/4002/ws, and use its invite.',
  },
} as const

type Outcome = keyof typeof OUTCOMES

function outcomeOf({ address, accepted, error }: DialAttempt): Outcome {
  // The error of a WebSocket is an event, which on Node holds the socket's error.
  const cause = (error as { error?: unknown } | undefined)?.error ?? error
  const text = cause instanceof Error ? `${cause.name} ${(cause as { code?: string }).code} ${messageOf(cause)}` : ''
  if (/TransportUnavailable/.test(text)) return 'noTransport'
  if (isCircuit(address) && !accepted) return 'notRelayed'
  if (/UnexpectedPeer|does not match|dial self/.test(text)) return 'otherNode'
  if (accepted) return 'handshake'
  if (/ENOTFOUND|EAI_/.test(text)) return 'unknownName'
  if (/ECONNREFUSED/.test(text)) return isLoopback(address) ? 'loopback' : 'refused'
  if (/EHOSTUNREACH|ENETUNREACH|EADDRNOTAVAIL/.test(text)) return 'noRoute'
  if (error === undefined || /ETIMEDOUT|timed out/.test(text)) return 'timedOut'
  return /\/wss?$/.test(String(address)) ? 'webSocket' : 'handshake'
}

export function joinFailure(failures: readonly ContactFailure[]): PeerstatError {
  if (failures.length === 0)
    return new PeerstatError('usage', 'The invite is from this very node. Get one from another member.')
  const tried = failures.flatMap(({ contact, attempts }): [string, Outcome][] =>
    attempts
      ? attempts.map((attempt) => [String(attempt.address), outcomeOf(attempt)])
      : [[`node ${contact.peerId}`, 'overloaded']],
  )
  // What answers on this machine's loopback says nothing of a node on another machine.
  const remote = tried.filter(([address]) => !isLoopback(address))
  const telling = (remote.length > 0 ? remote : tried).map(([, outcome]) => outcome)
  const likeliest = (Object.keys(OUTCOMES) as Outcome[]).find((outcome) => telling.includes(outcome)) ?? 'timedOut'
  const list = tried.map(([address, outcome]) => `${address}: ${OUTCOMES[outcome].what}.`).join(' ')
  return new PeerstatError('unavailable', `Cannot join the network. ${list} ${OUTCOMES[likeliest].fix}`)
}
