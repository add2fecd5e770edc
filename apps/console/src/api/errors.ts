export class ApiError extends Error {
  constructor(
    message: string,
    readonly errors: { field: string; message: string }[] = [],
  ) {
    super(message);
  }
}

/** A failed reply that is not JSON comes from a proxy, and says no more than its status. */
export const isFromProxy = ({ ok, headers }: Response): boolean =>
  !ok && !headers.get('content-type')?.includes('json');

export async function errorOf(response: Response): Promise<ApiError> {
  if (isFromProxy(response))
    return new ApiError(`The server answered ${response.status} ${response.statusText}`.trim());
  const { detail, errors } = (await response.json()) as { detail: string; errors?: ApiError['errors'] };
  return new ApiError(detail, errors);
}
