from django.db import migrations

import tasks_api.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("tasks_api", "0011_policy_versions_key_names_and_identities"),
    ]

    operations = [
        migrations.AddField(
            model_name="huaweitask",
            name="input_headers_json",
            field=tasks_api.models.fields.EncryptedTextField(blank=True, default=""),
        ),
    ]
