/**
 * An invite is `peerstat1_` and, in base64url, the network's key, a member's id, up to 8 of its addresses, and a
 * checksum. Further addresses follow after a `=`, with their own checksum. The first release stops reading at that
 * sign. An invite to a locked network has a third section, with a ticket and other members to call.
 */

import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { concat, equals, fromString, toString as toText } from 'uint8arrays'
import { PeerstatError } from '../errors.ts'
import { fewAddresses, MAX_KNOWN_ADDRESSES } from '../libp2p/addresses.ts'
import { TICKET_SEED_BYTES, type Ticket } from '../libp2p/keys.ts'
import type { Contact } from '../libp2p/peers.ts'
import { HASH_BYTES } from '../membership/statement.ts'
import { ByteReader, ByteWriter } from '../sketch/bytes.ts'

/** The network's key and a member to call. Whoever has an invite can join, unless the network is locked and it has no ticket. */
export interface Invite {
  readonly networkKey: Uint8Array
  readonly contact: Contact
  readonly ticket?: Ticket
  /** Further members to call if `contact` is offline. */
  readonly others?: readonly Contact[]
}

export const NETWORK_KEY_BYTES = 32
const PREFIX = 'peerstat1_'
const CHECKSUM_BYTES = 4
const FIRST_ADDRESSES = 8
const MAX_OTHER_CONTACTS = 4
const OTHER_ADDRESSES = 4

export const contactsOf = ({ contact, others = [] }: Invite): Contact[] => [contact, ...others]

function checksumOf(bytes: Uint8Array): Uint8Array {
  return sha256(bytes).subarray(0, CHECKSUM_BYTES)
}

function writeAddresses(out: ByteWriter, addresses: readonly string[]): ByteWriter {
  out.uint(addresses.length)
  for (const address of addresses) out.text(address)
  return out
}

function sectionOf(out: ByteWriter): string {
  return toText(concat([out.finish(), checksumOf(out.finish())]), 'base64url')
}

function writeTicket({ root, invite, seed }: Ticket, others: readonly Contact[]): ByteWriter {
  const out = new ByteWriter()
  for (const bytes of [hexToBytes(root), invite, seed]) out.bytes(bytes ?? new Uint8Array(0))
  out.uint(others.length)
  for (const { peerId, addresses } of others) {
    out.text(peerId)
    writeAddresses(out, fewAddresses(addresses, OTHER_ADDRESSES))
  }
  return out
}

function readTicket(input: ByteReader): Pick<Invite, 'ticket' | 'others'> {
  const [root, invite, seed] = [bytesToHex(input.bytes(HASH_BYTES)), input.bytes(4096), input.bytes(TICKET_SEED_BYTES)]
  const others = Array.from({ length: input.uint(MAX_OTHER_CONTACTS) }, () => ({
    peerId: String(peerIdFromString(input.text(128))),
    addresses: readAddresses(input),
  }))
  return { ticket: seed.length === TICKET_SEED_BYTES ? { root, invite, seed } : { root }, others }
}

function openSection(text: string): ByteReader {
  const bytes = fromString(text, 'base64url')
  const body = bytes.subarray(0, -CHECKSUM_BYTES)
  if (!equals(checksumOf(body), bytes.subarray(-CHECKSUM_BYTES))) throw new Error('The checksum is wrong.')
  return new ByteReader(body)
}

function readAddresses(input: ByteReader): string[] {
  const addresses = Array.from({ length: input.uint(MAX_KNOWN_ADDRESSES) }, () => input.text(512))
  // Some parts of an address are checked only when it is turned into bytes and back, as it is when it is passed on.
  for (const address of addresses) multiaddr(multiaddr(address).bytes)
  return addresses
}

export function encodeInvite({ networkKey, contact, ticket, others = [] }: Invite): string {
  const first = fewAddresses(contact.addresses, FIRST_ADDRESSES)
  const further = contact.addresses.filter((address) => !first.includes(address)).slice(0, MAX_KNOWN_ADDRESSES)
  const out = new ByteWriter()
  out.bytes(networkKey)
  out.text(contact.peerId)
  const sections = [
    writeAddresses(out, first),
    ...(further.length > 0 || ticket ? [writeAddresses(new ByteWriter(), further)] : []),
    ...(ticket ? [writeTicket(ticket, others.slice(0, MAX_OTHER_CONTACTS))] : []),
  ]
  return PREFIX + sections.map(sectionOf).join('=')
}

/** No error quotes the invite, since most of a damaged one is still the key. */
export function decodeInvite(given: string): Invite {
  const text = given.replace(/\s/g, '').replace(/^["'`]/, '')
  const refuse = (cause: string): PeerstatError =>
    new PeerstatError('unreadable', `${cause} Run "peerstat invite" on a member, and copy the whole line.`)
  if (!text.startsWith(PREFIX)) {
    throw refuse(
      /^peerstat\d+_/.test(text)
        ? 'The invite is from a newer peerstat, so upgrade this one.'
        : `That is not an invite, which begins with ${PREFIX}.`,
    )
  }
  // Quotes and punctuation that were copied along with the invite are no part of it.
  const invite = readSections(
    text
      .slice(PREFIX.length)
      .replace(/[^\w=-]/g, '')
      .split('='),
  )
  if (invite === undefined) throw refuse('The invite is cut short or mistyped.')
  if (invite.contact.addresses.length > 0) return invite
  throw new PeerstatError(
    'unreadable',
    'The invite names no address. Upgrade peerstat on the node that gave it, or get an invite from another member.',
  )
}

function readSections([first, further, locked]: readonly string[]): Invite | undefined {
  try {
    const input = openSection(first)
    const networkKey = input.bytes(NETWORK_KEY_BYTES)
    const peerId = String(peerIdFromString(input.text(128)))
    const addresses = [...readAddresses(input), ...(further ? readAddresses(openSection(further)) : [])]
    const invite = { networkKey, contact: { peerId, addresses }, ...(locked && readTicket(openSection(locked))) }
    return networkKey.length === NETWORK_KEY_BYTES ? invite : undefined
  } catch {
    return undefined
  }
}
