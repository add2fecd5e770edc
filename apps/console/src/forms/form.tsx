import { Button, Group, Stack } from '@mantine/core';
import { useMutation, useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { ApiError } from '../api/errors.js';
import type { Schema } from '../api/operations.js';
import { type Values } from '../api/requests.js';
import { Problem } from '../parts/loaded.js';
import { Field } from './field.js';

export interface FormProps {
  schema: Schema;
  initial?: Values;
  /** These are shown, and the others are behind "More settings". */
  first?: string[];
  label: string;
  danger?: boolean;
  readOnly?: boolean;
  onSubmit: (values: Values) => Promise<void>;
}

export function Form({
  schema: { properties = {}, required = [] },
  initial = {},
  first = Object.keys(properties),
  label,
  danger,
  readOnly,
  onSubmit,
}: FormProps): ReactNode {
  const [[values, setValues], [expanded, setExpanded], queries] = [
    useState(initial),
    useState(false),
    useQueryClient(),
  ];
  const { mutate, error, isPending } = useMutation({
    mutationFn: onSubmit,
    onSuccess: () => void queries.invalidateQueries(),
  });
  const errors = error instanceof ApiError ? error.errors : [];
  const others = Object.keys(properties).filter((name) => !first.includes(name));
  const showsAll = expanded || errors.some(({ field }) => others.includes(field.split('.')[0]!));
  return (
    <form
      noValidate
      onSubmit={(event) => {
        event.preventDefault();
        mutate(values);
      }}
    >
      <Stack gap="sm" maw={720}>
        <Stack gap="sm" component="fieldset" {...{ disabled: readOnly }} m={0} p={0} bd={0} miw={0}>
          {[...first, ...(showsAll ? others : [])].map((name) => (
            <Field
              key={name}
              path={name}
              schema={properties[name]!}
              required={required.includes(name)}
              errors={errors}
              value={values[name]}
              onChange={(value) => setValues({ ...values, [name]: value })}
            />
          ))}
        </Stack>
        <Problem error={error} />
        <Group>
          {!readOnly && (
            <Button type="submit" color={danger ? 'red.9' : undefined} loading={isPending}>
              {label}
            </Button>
          )}
          {others.length > 0 && (
            <Button variant="default" onClick={() => setExpanded(!expanded)}>
              {expanded ? 'Fewer settings' : 'More settings'}
            </Button>
          )}
        </Group>
      </Stack>
    </form>
  );
}
