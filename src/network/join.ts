import { PeerstatError } from '../errors.ts'
import { DialFailure } from '../libp2p/address-race.ts'
import { type Contact, memberOfContact } from '../libp2p/peers.ts'
import { ignore } from '../overlay/placement.ts'
import { type ContactFailure, joinFailure } from './join-failure.ts'
import type { Libp2pStack } from './stack.ts'

/** A join waits this long for the lookup of its neighbours, which one frozen peer holds up for seconds. */
const NEIGHBOURS_WAIT_MS = 1500

/**
 * Calls the contacts, and resolves once one has answered and the node knows whether it needs a relay. If none answers,
 * it rejects with an error that says what happened at each address. The node goes on calling them while it runs.
 */
export async function join({ driver, presence }: Libp2pStack, contacts: readonly Contact[]): Promise<void> {
  const { ports, overlay, calls } = driver
  const failures: ContactFailure[] = []
  const attempts = contacts
    .filter(({ peerId }) => peerId !== ports.self.id)
    .map(async (contact) => {
      const member = memberOfContact(contact)
      try {
        await driver.admission.enter(await ports.connect(member))
        await calls.wait((resolve, reject) =>
          overlay.greet(member, (answered) => (answered ? resolve() : reject(new Error('no answer')))),
        )
        return member
      } catch (error) {
        failures.push({ contact, attempts: error instanceof DialFailure ? error.attempts : undefined })
        overlay.lostPeers.add(member)
        throw error
      }
    })
  const member = await Promise.any(attempts).catch(() => {
    // A relay may have refused, on the way to a contact.
    const { refusal } = driver.admission
    throw refusal ? new PeerstatError('conflict', `Cannot join the network. ${refusal}`) : joinFailure(failures)
  })
  await calls.wait((done) => {
    ports.after(NEIGHBOURS_WAIT_MS, done)
    driver.findNeighbours(member).catch(ignore).then(done)
  })
  await presence.reachability.checked()
}
