"""From the text of a problem file to a checked `Problem`, with nothing evaluated.

`reader` is the way in. Bytes become text (`decoding`), text becomes YAML items with positions
(`document`), the items of each section become declarations and equations (`declarations`, `equations`,
`settings`), and each formula is parsed (`parser`) and checked against the declared names (`checks`).
Modules that only untidy files need are imported when one turns up, so a clean file does not pay for them.
"""
