import { newIdentity, peerOfIdentity } from '../libp2p/identity.ts'
import { keepNewFilesPrivate } from '../store/file-modes.ts'
import { Store } from '../store/store.ts'
import type { Folder } from './folder.ts'
import { Policies } from './policies.ts'

export interface OpenStore {
  readonly store: Store
  readonly policies: Policies
  readonly identity: Uint8Array
}

/** Takes the folder for this process, and gives it an identity if it is new. */
export async function openStore(folder: Folder): Promise<OpenStore> {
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
  try {
    return { store, policies: await Policies.open(folder, store), identity }
  } catch (error) {
    await store.close()
    throw error
  }
}
