import { setTimeout as sleep } from 'node:timers/promises'
import type { Folder } from '../node/folder.ts'
import type { Store } from '../store/store.ts'
import { isNotRunning } from './client.ts'

/** A node that is starting, or another command, has the folder for a moment. */
const LOCK_PATIENCE_MS = 20_000

/** Asks the folder's node, or if none is running, works on the folder itself. */
export async function throughNodeOrFolder<T>(
  folder: Folder,
  ask: () => Promise<T>,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  for (const deadlineMs = Date.now() + LOCK_PATIENCE_MS; ; await sleep(200)) {
    try {
      return await ask()
    } catch (error) {
      if (!isNotRunning(error)) throw error
    }
    const [{ openStore }, { isLocked }] = await Promise.all([
      import('../node/open-store.ts'),
      import('../store/database.ts'),
    ])
    const opened = await openStore(folder).catch((error) =>
      isLocked(error) && Date.now() < deadlineMs ? undefined : Promise.reject(error),
    )
    if (opened) return work(opened.store).finally(() => opened.store.close())
  }
}
