import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../errors.ts'
import type { Driver } from '../libp2p/driver.ts'
import { type Contact, memberOfContact } from '../libp2p/peers.ts'
import { ignore } from '../overlay/placement.ts'

/** A peer with another key sends noise, and the handshake then waits for the rest of it. */
const DIAL_TIMEOUT_MS = 6000
/** A join waits this long for the lookup of its neighbours, which one frozen peer holds up for seconds. */
const NEIGHBOURS_WAIT_MS = 1500

export type Joined = { joined: true } | { joined: false; refused: boolean; reason: string }

/**
 * Calls the contacts, and returns once one has answered, all have failed, or `patienceMs` is over. Those that fail are
 * tried again for as long as the node runs.
 */
export async function join(driver: Driver, contacts: readonly Contact[], patienceMs: number): Promise<Joined> {
  const { ports, overlay } = driver
  const calls = contacts
    .filter(({ peerId }) => peerId !== ports.self.id)
    .map(async (contact) => {
      const member = memberOfContact(contact)
      try {
        await ports.connect(member, AbortSignal.timeout(DIAL_TIMEOUT_MS))
        await driver.calls.wait((resolve, reject) =>
          overlay.directory.sync(member, (answered) => (answered ? resolve() : reject(new Error('no answer')))),
        )
      } catch (error) {
        overlay.lostPeers.add(member)
        throw error
      }
      return member
    })
  const explored = Promise.any(calls).then(async (member): Promise<Joined> => {
    await Promise.race([
      driver.findNeighbours(member).catch(ignore),
      sleep(NEIGHBOURS_WAIT_MS, undefined, { ref: false }),
    ])
    return { joined: true }
  }, failure)
  return Promise.race([
    explored,
    sleep<Joined>(patienceMs, { joined: false, refused: false, reason: 'no answer' }, { ref: false }),
  ])
}

function failure({ errors }: AggregateError): Joined {
  const reasons = errors.flatMap((error) => (error instanceof AggregateError ? error.errors : [error])).map(messageOf)
  const refused =
    reasons.length > 0 && reasons.every((reason) => /ECONNREFUSED|EHOSTUNREACH|ENETUNREACH|ENOTFOUND/.test(reason))
  return { joined: false, refused, reason: reasons[0] ?? 'no address' }
}
