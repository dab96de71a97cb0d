const KEY = 'peerstat-token'
const WANTED = { wanted: true }

/**
 * Keeps the token for as long as the tab is open, and never in lasting storage, which any program that later listens on the
 * same port could read. A tab that opens a bookmark has no token, so it asks the node's other open tabs for theirs.
 */
export class TokenStore {
  private readonly otherTabs = new BroadcastChannel(KEY)
  /** In a browser that refuses storage, only this field has the token, until the page is reloaded. */
  private token: string | undefined
  private isAccepted = false

  /** `received` is called when another tab has given its token. */
  constructor(received: () => void) {
    try {
      this.token = sessionStorage.getItem(KEY) ?? undefined
    } catch {}
    this.otherTabs.onmessage = ({ data }: MessageEvent<unknown>) => {
      if (typeof data !== 'string') {
        if (this.isAccepted) this.otherTabs.postMessage(this.token)
      } else if (this.token === undefined) {
        this.set(data)
        received()
      }
    }
    if (this.token === undefined) this.otherTabs.postMessage(WANTED)
  }

  get current(): string | undefined {
    return this.token
  }

  set(token: string): void {
    this.token = token
    this.isAccepted = false
    try {
      sessionStorage.setItem(KEY, token)
    } catch {}
  }

  /** Notes that the node has taken this token, and offers it to the tabs that wait for one. */
  noteAccepted(token: string): void {
    if (this.isAccepted || token !== this.token) return
    this.isAccepted = true
    this.otherTabs.postMessage(token)
  }
}
