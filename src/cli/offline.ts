import { setTimeout as sleep } from 'node:timers/promises'
import type { Folder } from '../node/folder.ts'
import type { OpenStore } from '../node/open-store.ts'
import type { Store } from '../store/store.ts'
import { type CallOptions, call, isNotRunning } from './client.ts'
import { warn } from './output/terminal.ts'

/** A starting node or another command may lock the folder briefly, so a locked folder is retried for this long. */
const LOCK_TIMEOUT_MS = 20_000

export function fragmentRoute(relation: string, action?: 'delete' | 'export' | 'follow'): string {
  return `/v1/fragments/${encodeURIComponent(relation)}${action ? `/${action}` : ''}`
}

/**
 * Sends a request to the folder's node, and waits for as long as it takes. If no node is running, opens the folder's
 * store and runs `work` instead.
 */
export async function viaNodeOrStore<T>(
  folder: Folder,
  { method, path, body, onProgress }: { method: string; path: string; body?: object } & Pick<CallOptions, 'onProgress'>,
  work: (store: Store, opened: OpenStore) => Promise<T>,
): Promise<T> {
  for (const deadlineMs = Date.now() + LOCK_TIMEOUT_MS; ; await sleep(200)) {
    try {
      return await call(folder, method, path, body, { timeoutMs: Number.POSITIVE_INFINITY, onProgress })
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
    if (opened) return work(opened.store, opened).finally(() => finish(opened.store))
  }
}

/** No node is there to wipe removed rows later, or to show the store's warnings. */
async function finish(store: Store): Promise<void> {
  await store.wiper.wipeIfDue()
  warn(store.warnings())
  await store.close()
}
