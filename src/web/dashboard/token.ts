const KEY = 'peerstat-token'

/** In a browser that refuses storage, this variable keeps the token until the page is reloaded. */
let remembered: string | undefined

/** Moves a token from the address to the tab's storage, so that the token is in no bookmark or shared screen. */
export function takeToken(): boolean {
  const given = new URLSearchParams(location.hash.slice(1)).get('token')
  if (given === null) return false
  history.replaceState(null, '', location.pathname)
  remembered = given
  try {
    sessionStorage.setItem(KEY, given)
  } catch {}
  return true
}

export function currentToken(): string | undefined {
  try {
    return remembered ?? sessionStorage.getItem(KEY) ?? undefined
  } catch {
    return undefined
  }
}
