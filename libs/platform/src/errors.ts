/** A fault that the caller can understand and mend. Its message is safe to show. */
export class Rejection extends Error {
  readonly status: number = 400;
}

export interface FieldError {
  /** Its path, with dots between the steps. */
  field: string;
  message: string;
}

export class InvalidInput extends Rejection {
  constructor(
    message: string,
    readonly errors?: FieldError[],
  ) {
    super(message);
  }
}

export const invalidField = (field: string, message: string): InvalidInput =>
  new InvalidInput(message, [{ field, message }]);

export class Unauthorized extends Rejection {
  override readonly status = 401;
}

export class Forbidden extends Rejection {
  override readonly status = 403;
}

export class NotFound extends Rejection {
  override readonly status = 404;

  constructor(kind: string, name: string) {
    super(`there is no ${kind} ${name}`);
  }
}

export class Conflict extends Rejection {
  override readonly status: number = 409;
}

export class TooLarge extends Rejection {
  override readonly status = 413;
}

export class TooMany extends Rejection {
  override readonly status = 429;
}

/** The request is sound, and may succeed later. */
export class Unavailable extends Rejection {
  override readonly status = 503;
}

export function messageOf(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: string; code?: string };
  return message || code || String(error);
}

/** The code of a system error, or the SQLSTATE of a database error. */
export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}
