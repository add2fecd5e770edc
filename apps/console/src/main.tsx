import '@mantine/core/styles.css';
import '@mantine/charts/styles.css';
import '@mantine/notifications/styles.css';
import { createTheme, type CSSVariablesResolver, MantineProvider } from '@mantine/core';
import { Notifications } from '@mantine/notifications';
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';
import { Router } from 'wouter';
import { finishSignIn } from './api/session.js';
import { App } from './shell/app.js';

const theme = createTheme({
  primaryColor: 'indigo',
  primaryShade: 8,
  defaultRadius: 'md',
  respectReducedMotion: true,
  components: { Modal: { defaultProps: { closeButtonProps: { 'aria-label': 'Close' } } } },
});

/** The library's own greys and reds fall short of WCAG's contrast. */
const contrast: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    '--mantine-color-dimmed': '#565e66',
    '--mantine-color-error': '#c92a2a',
    '--mantine-color-placeholder': '#666e76',
  },
  dark: {
    '--mantine-color-dimmed': '#b0b0b0',
    '--mantine-color-error': '#ff8787',
    '--mantine-color-placeholder': '#a0a0a0',
    '--mantine-color-anchor': '#91a7ff',
  },
});

const queries = new QueryClient({ defaultOptions: { queries: { retry: false, refetchOnWindowFocus: false } } });
const problem = await finishSignIn();

createRoot(document.getElementById('root')!).render(
  <MantineProvider theme={theme} cssVariablesResolver={contrast} defaultColorScheme="auto">
    <QueryClientProvider client={queries}>
      <Notifications />
      <Router base="/console">
        <App problem={problem} />
      </Router>
    </QueryClientProvider>
  </MantineProvider>,
);
