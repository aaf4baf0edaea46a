# An OpenAPI document in the form that check-compatibility.sh compares: only what the server sends today.
# oasdiff would take the room that answers leave for newer values to be a change of type.

def name: ."$ref"? // "" | ltrimstr("#/components/schemas/");
def is_fallback: name | test("^UnknownValue$|Unknown$");

walk(
  if type == "object" and (.anyOf | length == 2 and (last | is_fallback))
  then del(.anyOf) + .anyOf[0]
  else . end)
# Format 1 lists `null` as a choice for an optional body, although it too refuses that.
| (.paths[][].requestBody.content[]?.schema | select(.oneOf[1].type == "null")) |= .oneOf[0]
| .components.schemas as $schemas
# Format 1 spells variants out, and oasdiff pairs such variants by their titles.
| .components.schemas |= map_values(
    if has("oneOf") then
      .oneOf |= (
        map(select(is_fallback | not) | $schemas[name] // .)
        | to_entries
        | map(.value + {title: (.value.properties.type.enum[0] // "variant \(.key)")}))
    else . end)
