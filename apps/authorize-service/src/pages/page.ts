import type { Content } from '@keyward/platform';

export interface Page {
  title: string;
  body: Content;
  status?: number;
  /** A message about what the user has just tried. */
  problem?: string;
  notice?: string;
  wide?: boolean;
  /** One of the fixed scripts. The page's CSP names it by its hash. */
  script?: string;
  /** Origins that the page loads in frames, and origins that may load it in one. */
  frames?: string[];
  framedBy?: string;
  head?: Content;
  headers?: Record<string, string>;
}

export type Outcome = Page | { redirect: string };
