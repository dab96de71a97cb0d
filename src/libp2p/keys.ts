/** Signs with the node's own key, and checks the signatures of others by their peer ids. */

import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromPrivateKey, peerIdFromString } from '@libp2p/peer-id'
import { fromString } from 'uint8arrays'
import {
  type Draft,
  decodeStatement,
  encodeDraft,
  hashOf,
  type Statement,
  withSignature,
} from '../membership/statement.ts'

/** What an invite to a locked network adds to the network's key. */
export interface Ticket {
  /** The hash of the network's lock, which names the founding admin's key. */
  readonly root: string
  /** The admin's statement, and the seed of the private key that it names. An invite with neither only says where members are. */
  readonly invite?: Uint8Array
  readonly seed?: Uint8Array
}

export const TICKET_SEED_BYTES = 32
/** After checking this many signatures the node yields to the event loop, so that it keeps answering its peers. */
const CHECKS_IN_TURN = 32

const ticketText = (node: string): Uint8Array => fromString(`peerstat ticket 1 ${node}`)
const ticketKey = (seed: Uint8Array): Promise<PrivateKey> => generateKeyPairFromSeed('Ed25519', seed)

export async function ticketIdOf(seed: Uint8Array): Promise<string> {
  return String(peerIdFromPrivateKey(await ticketKey(seed)))
}

/** Shows that a node has a ticket, and is of no use to any other node. */
export async function proofOfTicket(seed: Uint8Array, node: string): Promise<Uint8Array> {
  return (await ticketKey(seed)).sign(ticketText(node))
}

export async function isSignedBy(id: string, bytes: Uint8Array, signature: Uint8Array): Promise<boolean> {
  try {
    return (await peerIdFromString(id).publicKey?.verify(bytes, signature)) === true
  } catch {
    return false
  }
}

export const provesTicket = (ticket: string, node: string, proof: Uint8Array): Promise<boolean> =>
  isSignedBy(ticket, ticketText(node), proof)

export async function signStatement(key: PrivateKey, draft: Draft): Promise<Statement> {
  const signed = encodeDraft(draft)
  return decodeStatement(withSignature(signed, await key.sign(signed)))
}

/** Those of some statements that parse and are rightly signed. `known` gives the ones that have been checked before. */
export async function openStatements(
  all: readonly Uint8Array[],
  known: (hash: string) => Statement | undefined,
): Promise<Statement[]> {
  const opened: Statement[] = []
  for (const [i, bytes] of all.entries()) {
    if (i % CHECKS_IN_TURN === CHECKS_IN_TURN - 1) await new Promise((resolve) => setTimeout(resolve))
    try {
      const checked = known(hashOf(bytes))
      const statement = checked ?? decodeStatement(bytes)
      const { kind, author, signed, signature, ticket, node, proof } = statement
      if (
        checked ||
        ((await isSignedBy(author, signed, signature)) &&
          (kind !== 'admit' || (await provesTicket(ticket, node, proof))))
      )
        opened.push(statement)
    } catch {
      // A later release may have statements that this one cannot read.
    }
  }
  return opened
}
