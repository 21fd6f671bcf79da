// The page at /docs: fetches the OpenAPI document, with the token if one is needed, and hands it to Swagger UI.

const ROOT = API.replace(/\/v1\/$/, "");

async function showReference() {
  let spec;
  try {
    spec = JSON.parse(await (await fetchBody(`${ROOT}/openapi.json`)).text());
  } catch (problem) {
    const isLocked = problem.status === 401;
    say(byId("problem"), !isLocked ? problem.message : token.value ? "the server did not accept that token" : "");
    if (!isLocked) return;
    token.keep(null);
    byId("token-form").hidden = false;
    return byId("token").focus();
  }
  byId("token-form").hidden = true;
  say(byId("problem"), "");
  const ui = SwaggerUIBundle({
    spec: { ...spec, servers: [{ url: ROOT }] },
    domNode: byId("reference"),
    deepLinking: true,
    validatorUrl: null,
    onComplete: () => token.value && ui.preauthorizeApiKey("token", token.value),
  });
}

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  token.keep(byId("token").value.trim());
  byId("token").value = "";
  showReference();
};
token.recall();
showReference();
