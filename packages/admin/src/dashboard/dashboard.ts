/** The dashboard is one document, script and styles included, so that `location = /dashboard.html` can serve it. */
import type { Handler } from '../handler.ts';
import { policySourceOf, readAsset, serveAsPage } from '../pages/document.ts';

/** Nothing of the configuration or the request goes into it. */
function buildPage(): { html: string; policy: string } {
  const script = readAsset('dashboard.js');
  const style = readAsset('dashboard.css');
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Evenkeel</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<noscript>The dashboard needs JavaScript.</noscript>
<script>${script}</script>
</body>
</html>
`;
  const policy = [
    "default-src 'none'",
    `script-src ${policySourceOf(script)}`,
    `style-src ${policySourceOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  return { html, policy: policy.join('; ') };
}

export const dashboard: Handler = (app) => {
  const { html, policy } = buildPage();
  serveAsPage(app);
  app.get('/*', ({ admin: request }, reply) => {
    reply.header('vary', 'Accept');
    // The page asks its own address for its `DashboardSource`, and again after each reload.
    if (request.headers.accept === 'application/json') return reply.send(request.options);
    return reply.header('content-security-policy', policy).type('text/html; charset=utf-8').send(html);
  });
};
