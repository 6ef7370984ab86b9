from scripts.reference import generated_files


def test_the_generated_files_are_current_and_describe_everything():
    for file, text in generated_files().items():
        assert file.read_text("utf-8") == text, f"{file.name} is out of date: run `make reference`"
        assert ". None\n" not in text, f"a key or an option in {file.name} has no description"
