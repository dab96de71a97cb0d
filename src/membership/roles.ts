/** The command line imports this file, so it must stay free of heavy imports. */

/** Each role may do all that the ones before it may. */
export const ROLES = ['reader', 'member', 'admin'] as const
export type MemberRole = (typeof ROLES)[number]

export const isAtLeast = (role: MemberRole | undefined, least: MemberRole): boolean =>
  role !== undefined && ROLES.indexOf(role) >= ROLES.indexOf(least)
