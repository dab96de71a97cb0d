import { newIdentity, peerOfIdentity } from '../libp2p/identity.ts'
import { keepNewFilesPrivate } from '../store/file-modes.ts'
import { Store } from '../store/store.ts'
import type { Folder } from './folder.ts'

/** Takes the folder for this process, and gives it an identity if it is new. */
export async function openStore(folder: Folder): Promise<{ store: Store; identity: Uint8Array }> {
  keepNewFilesPrivate()
  await folder.prepare()
  let identity: Uint8Array = new Uint8Array(0)
  const store = await Store.open(folder.path, async () => {
    identity = await folder.readOrCreate('identity.key', newIdentity)
    try {
      return peerOfIdentity(identity)
    } catch {
      throw folder.damaged('identity.key')
    }
  })
  return { store, identity }
}
