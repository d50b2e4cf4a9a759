// Applies panels' transformations and field settings. grafana_display.py gives the input.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const installed = createRequire(join(process.argv[2], "package.json"));
// The package requires these two ES modules, which Node can do by itself only from 20.19 on.
for (const path of ["d3-interpolate", "marked"].map((name) => installed.resolve(name))) {
  installed.cache[path] = { loaded: true, exports: await import(pathToFileURL(path)) };
}
const { lastValueFrom } = installed("rxjs");
for (const name of ["react-use", "dompurify"]) installed(name); // before they can see a window
globalThis.window = { addEventListener() {}, localStorage: {}, location: new URL("http://localhost") };
globalThis.navigator ??= { languages: ["en-GB"] };
const grafana = installed("@grafana/data");

// Grafana's application fills these two registries, and the package leaves them empty.
grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((transformation) => ({
    id: transformation.id,
    transformation,
  })),
);
const setting = (id, shouldApply = () => true) => ({ id, path: id, process: (x) => x, shouldApply });
const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() => [
  ...["unit", "noValue", "links", "color", "thresholds"].map((id) => setting(id)),
  ...["decimals", "min", "max"].map((id) => setting(id, (field) => field.type === "number")),
  setting("mappings", (field) => field.type !== "time"),
]);

const { panels, variables } = JSON.parse(readFileSync(0, "utf8"));
const theme = grafana.createTheme();

// The application's template service is in no package. As there, a field gives its displayed text.
function replaceVariables(text, scoped) {
  return text.replace(/\$\{([\w.]+)(?::(\w+))?\}/g, (whole, name, format) => {
    if (name === "__url_time_range") return "from=now-30d&to=now";
    if (format === "queryparam") return `var-${name}=${encodeURIComponent(variables[name])}`;
    const [, fieldName] = name.match(/^__data\.fields\.(\w+)$/) ?? [];
    if (!fieldName || format !== "percentencode") throw new Error(`Unknown variable ${whole}`);
    const { frame, rowIndex } = scoped.__dataContext.value;
    return encodeURIComponent(grafana.getFieldDisplayValuesProxy({ frame, rowIndex })[fieldName]);
  });
}

async function columnsOf([panel, frames]) {
  const transformed = await lastValueFrom(
    grafana.transformDataFrame(panel.transformations ?? [], frames.map(grafana.createDataFrame)),
  );
  const options = { fieldConfig: panel.fieldConfig, fieldConfigRegistry, replaceVariables, theme };
  const data = grafana.applyFieldOverrides({ ...options, data: transformed, timeZone: "utc" });
  const cell = (value, display, link) => ({
    value: value ?? null,
    text: grafana.formattedValueToString(display),
    link: link?.href ?? null,
  });
  if (panel.options.reduceOptions) {
    const { reduceOptions } = panel.options;
    return grafana
      .getFieldDisplayValues({ ...options, data, reduceOptions, timeZone: "utc" })
      .map(({ display, view, colIndex }) => ({
        title: display.title ?? "",
        type: view?.dataFrame.fields[colIndex].type,
        cells: [cell(view?.dataFrame.fields[colIndex].values.at(-1), display)],
      }));
  }
  return data.flatMap((frame) =>
    frame.fields.map((field) => ({
      title: grafana.getFieldDisplayName(field, frame, data),
      type: field.type,
      cells: field.values.map((value, valueRowIndex) =>
        cell(value, field.display(value), field.getLinks({ valueRowIndex })[0]),
      ),
    })),
  );
}

process.stdout.write(JSON.stringify(await Promise.all(panels.map(columnsOf))));
