import { timingSafeEqual } from 'node:crypto'
import type { Context, MiddlewareHandler } from 'hono'

/**
 * The names of this machine, with any port so that an SSH tunnel works. A name that an attacker could point at
 * 127.0.0.1 is not among these.
 */
const LOCAL_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i

function refuse(context: Context, status: 401 | 403, message: string): Response {
  return context.json({ error: { code: status === 401 ? 'unauthorized' : 'forbidden', message } }, status)
}

/**
 * Keeps out web pages of other sites, whether they call across origins or rebind a name to this machine. The port for other
 * machines is reached by any name, and has only its token.
 */
export function sameOriginOnly(isRemote: boolean): MiddlewareHandler {
  return async (context, next) => {
    const host = context.req.header('host') ?? ''
    const origin = context.req.header('origin')
    if (!isRemote && !LOCAL_HOST.test(host))
      return refuse(context, 403, 'The API answers only to the Host 127.0.0.1 or localhost.')
    if (origin !== undefined && origin !== `http://${host}` && !(isRemote && origin === `https://${host}`))
      return refuse(context, 403, "The API answers only to the node's own pages, not to this Origin.")
    return next()
  }
}

export const onlyOnOwnMachine: MiddlewareHandler = async (context) =>
  refuse(context, 403, "This port only asks. The route is served on the node's own machine, at the URL in api.json.")

export function presents(context: Context, token: string): boolean {
  const [given, expected] = [context.req.header('authorization') ?? '', `Bearer ${token}`].map((text) =>
    Buffer.from(text),
  )
  return given.length === expected.length && timingSafeEqual(given, expected)
}

/** The read token opens a route only if that `onlyAsks`. */
export function tokenOnly(
  { token, readToken }: { token: string; readToken: string },
  onlyAsks: boolean,
): MiddlewareHandler {
  return async (context, next) => {
    if (presents(context, token) || (onlyAsks && presents(context, readToken))) return next()
    if (presents(context, readToken))
      return refuse(context, 403, 'read.token can only ask. This route needs api.token.')
    context.header('WWW-Authenticate', 'Bearer')
    return refuse(
      context,
      401,
      'The token is missing or wrong. Send "Authorization: Bearer TOKEN", with the content of api.token in the data folder.',
    )
  }
}
