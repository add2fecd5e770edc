import { html, Markup, NO_STORE } from '@keyward/platform';
import type { Realm } from '@keyward/realms';
import { sha256 } from '@keyward/wire';
import type { FastifyReply } from 'fastify';
import type { Outcome, Page } from './page.js';
import { styleFor } from './style.js';

const hashSource = (code: string): string => `'sha256-${sha256(code).toString('base64')}'`;

/** There is no form-action: browsers apply it to the redirect back to the app too. */
function policyOf({ script, frames = [], framedBy }: Page, style: string): string {
  return [
    "default-src 'none'",
    "base-uri 'none'",
    'img-src data:',
    `style-src ${hashSource(style)}`,
    script && `script-src ${hashSource(script)}`,
    frames.length > 0 && `frame-src ${frames.join(' ')}`,
    `frame-ancestors ${framedBy ?? "'none'"}`,
  ]
    .filter(Boolean)
    .join('; ');
}

function layout(realm: Realm | undefined, page: Page, style: string): Markup {
  const name = realm?.displayName ?? 'Keyward';
  const logo = realm?.settings.branding.logo;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${page.title} · ${name}</title>
        <link rel="icon" href="${logo ?? 'data:,'}" />
        ${new Markup(`<style>${style}</style>`)} ${page.head}
      </head>
      <body class="${page.wide && 'wide'}">
        <header>
          ${logo ? html`<img src="${logo}" alt="" />` : html`<span class="mark" aria-hidden="true">${[...name][0]}</span>`}
          ${name}
        </header>
        <main>
          <h1>${page.title}</h1>
          ${page.problem && html`<p class="problem" role="alert">${page.problem}</p>`}
          ${page.notice && html`<p class="notice" role="status">${page.notice}</p>`} ${page.body}
        </main>
        ${realm && html`<footer><a href="/adfs/help">Help</a><a href="/adfs/privacy">Privacy</a></footer>`}
        ${page.script && new Markup(`<script>${page.script}</script>`)}
      </body>
    </html>`;
}

/** Sets the reply's status and headers, and gives its body. */
export function renderOutcome(reply: FastifyReply, realm: Realm | undefined, outcome: Outcome): string {
  reply.headers({ ...NO_STORE, 'referrer-policy': 'no-referrer' });
  if ('redirect' in outcome) {
    reply.status(302).header('location', outcome.redirect);
    return '';
  }
  const style = styleFor(realm?.settings.branding.color ?? '#1a56db');
  reply.headers({ 'content-security-policy': policyOf(outcome, style), ...outcome.headers });
  reply.status(outcome.status ?? 200).type('text/html; charset=utf-8');
  return layout(realm, outcome, style).text;
}
