/**
 * The address holds all that the user has chosen in a view, as in `#/relations/flights?type=maxdiff&from.delay=0`. It is in
 * the URL's hash, which a browser does not send, so the node serves only one page.
 */
import { type Route, routeOf, type Tab } from './route.ts'

/** A value that is undefined, false or 0 takes its setting out of the address. */
export type Changes = Readonly<Record<string, string | number | boolean | undefined>>

/** Browsers refuse a burst of changes to the address. A refused change is tried again after this long. */
const RETRY_MS = 1000

export class Address {
  private path = ''
  private settings = new URLSearchParams()
  /** The hash as it was last read or written. If the browser has another, the user is already in another view. */
  private knownHash = ''
  private retry: ReturnType<typeof setTimeout> | undefined
  private readonly lastHashes = new Map<Tab, string>()

  get route(): Route {
    return routeOf(this.path)
  }

  /** Reads the browser's address, and takes out and returns any token, so that it is in no bookmark or shared link. */
  read(): string | undefined {
    clearTimeout(this.retry)
    this.knownHash = location.hash
    const [, path = '', settings] = /^#?(\/[^?&]*)?[?&]?(.*)$/s.exec(location.hash) ?? []
    this.path = path
    this.settings = new URLSearchParams(settings)
    const token = this.settings.get('token') ?? undefined
    this.settings.delete('token')
    if (token !== undefined) this.write('replaceState')
    this.rememberHash()
    return token
  }

  text(name: string): string | undefined {
    return this.settings.get(name) ?? undefined
  }

  flag(name: string): boolean {
    return this.settings.has(name)
  }

  /** A whole number above 0, or undefined if the address has none. */
  count(name: string): number | undefined {
    const value = Number(this.settings.get(name))
    return Number.isSafeInteger(value) && value > 0 ? value : undefined
  }

  /** The first choice is the default. */
  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice {
    return choices.find((choice) => choice === this.settings.get(name)) ?? choices[0]
  }

  /** Changes the address in place. */
  replace(changes: Changes): void {
    this.apply(changes, 'replaceState')
  }

  /** Changes the address so that Back undoes the change. */
  push(changes: Changes): void {
    this.apply(changes, 'pushState')
  }

  /** A tab leads back to what it last showed, so that a look at another view loses no typed text. */
  linkTo(tab: Tab): string {
    return this.lastHashes.get(tab) ?? `#/${tab}`
  }

  private apply(changes: Changes, method: 'pushState' | 'replaceState'): void {
    const before = this.hashOf(this.settings)
    for (const [name, value] of Object.entries(changes)) {
      if (value || value === '') this.settings.set(name, value === true ? '1' : String(value))
      else this.settings.delete(name)
    }
    if (this.hashOf(this.settings) === before) return
    this.write(method)
    this.rememberHash()
  }

  private hashOf(settings: URLSearchParams): string {
    const query = String(settings)
    return query ? `#${this.path || '/relations'}?${query}` : this.path && `#${this.path}`
  }

  private rememberHash(): void {
    const { view } = this.route
    const settings = new URLSearchParams(this.settings)
    settings.delete('scroll')
    if (view !== 'relation' && view !== 'relations') this.lastHashes.set(view, this.hashOf(settings))
  }

  private write(method: 'pushState' | 'replaceState'): void {
    clearTimeout(this.retry)
    if (location.hash !== this.knownHash) return
    const hash = this.hashOf(this.settings)
    try {
      history[method](null, '', location.pathname + hash)
    } catch {
      // Firefox and Safari throw where Chromium ignores the call. The check below finds both.
    }
    this.knownHash = location.hash
    if (location.hash !== hash) this.retry = setTimeout(() => this.write(method), RETRY_MS)
  }
}
