import { type Content, html, type Markup, type Parameters } from '@keyward/platform';

/** What every form of one page carries. */
export interface FormContext {
  /** The sealed journey. It is bound to the browser, and so is the CSRF token too. */
  journey: string;
  requestId: string;
}

export function hiddenFields(fields: Parameters): Content {
  return Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
}

/** The request id goes along, so that all steps of a sign-in share it. */
const actionOf = ({ requestId }: FormContext, path: string): string => `/adfs/${path}?client-request-id=${requestId}`;

export function form(context: FormContext, path: string, content: Content, fields: Parameters = {}): Markup {
  return html`<form method="post" action="${actionOf(context, path)}">
    ${hiddenFields({ journey: context.journey, ...fields })}${content}
  </form>`;
}

export function passkeyForm(context: FormContext, path: string, options: object, button: Content): Markup {
  return html`<form method="post" action="${actionOf(context, path)}" data-passkey="${JSON.stringify(options)}">
    ${hiddenFields({ journey: context.journey, passkey: '' })}${button}
  </form>`;
}

export const passkeyProblem = html`<p id="passkey-problem" class="problem" role="alert" hidden>
  The passkey was not used. Try again, or choose another way.
</p>`;

interface Field {
  name: string;
  label: string;
  autocomplete: string;
  type?: 'text' | 'password';
  value?: string;
  placeholder?: string;
  numeric?: boolean;
  focus?: boolean;
}

export function field({ name, label, autocomplete, type = 'text', value, placeholder, numeric, focus }: Field): Markup {
  return html`<label for="${name}">${label}</label>
    <input
      id="${name}"
      name="${name}"
      type="${type}"
      value="${value}"
      placeholder="${placeholder}"
      autocomplete="${autocomplete}"
      inputmode="${numeric ? 'numeric' : 'text'}"
      autocapitalize="none"
      spellcheck="false"
      required
      ${focus && 'autofocus'}
    />`;
}

export const button = (text: string): Markup => html`<button>${text}</button>`;
export const plainButton = (text: string, label = text): Markup =>
  html`<button class="plain" aria-label="${label}">${text}</button>`;

export const newPasswordFields = [
  field({ name: 'password', label: 'New password', type: 'password', autocomplete: 'new-password' }),
  html`<small>At least 8 characters. Several unrelated words make a good one.</small>`,
  field({ name: 'again', label: 'New password again', type: 'password', autocomplete: 'new-password' }),
];

/** A refusal's description, as a sentence. */
export const sentence = (text: string): string =>
  `${/^[a-z]+ /.test(text) ? text[0]!.toUpperCase() + text.slice(1) : text}.`;
