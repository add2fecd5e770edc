import {
  Checkbox,
  Fieldset,
  Group,
  JsonInput,
  NativeSelect,
  NumberInput,
  PasswordInput,
  Stack,
  Switch,
  Textarea,
  TextInput,
} from '@mantine/core';
import { type ReactNode, useState } from 'react';
import type { ApiError } from '../api/errors.js';
import type { Schema } from '../api/operations.js';
import type { Values } from '../api/requests.js';
import { wordsOf } from '../parts/text.js';
import { PermissionsField } from './permissions-field.js';

export interface FieldProps {
  path: string;
  schema: Schema;
  value: unknown;
  onChange: (value: unknown) => void;
  errors: ApiError['errors'];
  required?: boolean;
}

interface Common {
  label: string;
  description?: string;
  error?: string;
  withAsterisk?: boolean;
}

const LONG_TEXT = /^(pem|text|logo)$/;
const SECRET = /^(password|totpSecret)$/;
const LIFETIME = /^lifetimes\.|Lifetime$|^signingKeys\./;

/** Without the alternative of being null. */
export function plain(schema: Schema): Schema {
  const others = schema.anyOf?.filter(({ type }) => type !== 'null');
  if (others?.length === 1) return { ...schema, ...plain(others[0]!), anyOf: undefined };
  return { ...schema, type: [schema.type].flat().find((type) => type !== 'null') };
}

/** It keeps the text as typed, and gives the value that the text means. */
function Typed({
  common,
  initial,
  json,
  onText,
}: {
  common: Common;
  initial: string;
  json?: boolean;
  onText: (text: string) => void;
}): ReactNode {
  const [text, setText] = useState(initial);
  const change = (next: string): void => {
    setText(next);
    onText(next);
  };
  if (json)
    return (
      <JsonInput
        {...common}
        description="As JSON, in the form of the realm file."
        autosize
        minRows={2}
        validationError="This is not JSON"
        value={text}
        onChange={change}
      />
    );
  return (
    <Textarea
      {...common}
      description="One on each line."
      autosize
      value={text}
      onChange={({ target }) => change(target.value)}
    />
  );
}

/** Text that is no JSON is sent as it is, so that the server refuses it. */
function fromJson(text: string): unknown {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch {
    return text;
  }
}

export function Field({ path, schema: given, value: own, onChange, errors, required }: FieldProps): ReactNode {
  const [schema, name] = [plain(given), path.split('.').at(-1)!];
  const [value, items] = [own ?? schema.default, schema.items && plain(schema.items)];
  const error = errors.find(({ field }) => `${field}.`.startsWith(`${path}.`))?.message;
  const common: Common = {
    label: wordsOf(name),
    error,
    withAsterisk: required,
    description: LIFETIME.test(path) ? 'In seconds.' : schema.description,
  };
  if (schema.properties)
    return (
      <Fieldset legend={common.label}>
        <Stack gap="sm">
          {Object.entries(schema.properties).map(([key, inner]) => (
            <Field
              key={key}
              path={`${path}.${key}`}
              schema={inner}
              errors={errors}
              value={(value as Values | undefined)?.[key]}
              onChange={(next) => onChange({ ...(value as Values), [key]: next })}
            />
          ))}
        </Stack>
      </Fieldset>
    );
  if (name === 'permissions')
    return <PermissionsField value={(value ?? {}) as Record<string, string[]>} onChange={onChange} error={error} />;
  if (schema.enum) {
    const options = schema.enum.filter((each) => each !== null);
    const data = [
      ...(schema.default === undefined ? [{ value: '', label: 'None' }] : []),
      ...options.map((each) => ({ value: String(each), label: wordsOf(String(each)) })),
    ];
    return (
      <NativeSelect
        {...common}
        data={data}
        value={(value as string | undefined) ?? ''}
        onChange={({ target }) => onChange(options.find((each) => String(each) === target.value))}
      />
    );
  }
  if (items?.enum)
    return (
      <Checkbox.Group {...common} value={(value ?? []) as string[]} onChange={onChange}>
        <Group mt={4} gap="sm">
          {items.enum.map((each) => (
            <Checkbox key={each} value={String(each)} label={wordsOf(String(each))} />
          ))}
        </Group>
      </Checkbox.Group>
    );
  if (items?.type === 'string' && name !== 'signCertificates' && name !== 'signers')
    return (
      <Typed
        common={common}
        initial={((value ?? []) as string[]).join('\n')}
        onText={(text) => onChange(text.trim() ? text.trim().split(/\s*\n\s*/) : undefined)}
      />
    );
  switch (schema.type) {
    case 'boolean':
      return (
        <Switch
          label={common.label}
          error={error}
          checked={!!value}
          onChange={({ target }) => onChange(target.checked)}
        />
      );
    case 'integer':
      return (
        <NumberInput
          {...common}
          hideControls
          value={(own as number | undefined) ?? ''}
          placeholder={(schema.default as number | undefined)?.toString()}
          onChange={(next) => onChange(next === '' ? undefined : next)}
        />
      );
    case 'string': {
      const Input = SECRET.test(name) ? PasswordInput : LONG_TEXT.test(name) ? Textarea : TextInput;
      return (
        <Input
          {...common}
          autoComplete={SECRET.test(name) ? 'new-password' : 'off'}
          value={(own as string | undefined) ?? ''}
          onChange={({ target }: { target: { value: string } }) => onChange(target.value || undefined)}
        />
      );
    }
    default:
      return (
        <Typed
          json
          common={common}
          initial={JSON.stringify(value, null, 2) ?? ''}
          onText={(text) => onChange(fromJson(text))}
        />
      );
  }
}
