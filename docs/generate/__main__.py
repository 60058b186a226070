from docs.generate.pages import GENERATED

for path, write in GENERATED.items():
    path.write_text(write(), "utf-8", newline="\n")
