import { ifWellFormed, parseJsonObject } from '@keyward/wire';

/** A server turned a request down. `code` is the protocol's own, such as `invalid_grant`. */
export class ProtocolError extends Error {
  constructor(
    readonly code: string,
    description: string,
    readonly status?: number,
  ) {
    super(`${code}: ${description}`);
  }
}

/** The body of a successful reply. Reads the error forms of OAuth, MS-DVRJ, MS-KPP and RFC 9457. */
export async function bodyOf(response: Response): Promise<string> {
  const text = await response.text();
  if (response.ok) return text;
  const body = (ifWellFormed(() => parseJsonObject(Buffer.from(text), 'the reply')) ?? {}) as Partial<
    Record<string, string>
  >;
  const code = body.error ?? body.ErrorType ?? body.code ?? body.title ?? `HTTP ${response.status}`;
  const description =
    body.error_description ?? body.Message ?? body.message ?? body.detail ?? 'the server gave no reason';
  throw new ProtocolError(code, description, response.status);
}
