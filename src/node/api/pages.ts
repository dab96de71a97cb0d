import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Hono } from 'hono'
import { PACKAGE_DIR } from '../../package-dir.ts'

/** Every file of the dashboard. No part of a request's path reaches the file system. */
const FILES = [
  { path: '/', name: 'index.html', type: 'text/html' },
  { path: '/main.js', name: 'main.js', type: 'text/javascript' },
  { path: '/main.css', name: 'main.css', type: 'text/css' },
  { path: '/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
]

/** The page reaches only its own origin, and the browser refuses to parse any string as markup but lit's templates. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  'trusted-types lit-html',
].join('; ')

const HEADERS = {
  'Content-Security-Policy': POLICY,
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
  'Referrer-Policy': 'no-referrer',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-cache',
}

/** The dashboard's built files. They hold no data, so they need no token. */
export function pages(dir: string = join(PACKAGE_DIR, 'dist', 'dashboard')): Hono {
  const app = new Hono()
  for (const { path, name, type } of FILES) {
    app.get(path, async (context) => {
      const content = await readFile(join(dir, name), 'utf8').catch(() => undefined)
      if (content === undefined)
        return context.text('The dashboard is not built. Run "npm run build", or install peerstat again.', 503, HEADERS)
      return context.body(content, 200, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` })
    })
  }
  return app
}
