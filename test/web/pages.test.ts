import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { pages } from '../../src/node/api/pages.ts'

const source = fileURLToPath(new URL('../../src/web/dashboard', import.meta.url))

test('the page is served with a policy that keeps it to its origin', async () => {
  const response = await pages(source).request('/')
  expect(await response.text()).toContain('<title>peerstat</title>')
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'x-content-type-options': 'nosniff',
    'content-security-policy': expect.stringMatching(/^default-src 'none';.*frame-ancestors 'none'/),
  })
  expect(response.headers.get('content-security-policy')).not.toMatch(/unsafe|\*|https?:/)
})

test.each(['/main.ts', '/..%2fformat.ts'])('%s is not served, though it is on the disk', async (path) => {
  expect((await pages(source).request(path)).status).toBe(404)
})

test('without a build, the page says how to make one', async () => {
  const response = await pages(`${source}/missing`).request('/')
  expect(response.status).toBe(503)
  expect(await response.text()).toContain('npm run build')
})
