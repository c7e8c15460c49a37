from django.db import migrations

import tasks_api.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("tasks_api", "0013_full_text_index"),
    ]

    operations = [
        migrations.AddField(
            model_name="huaweitask",
            name="input_headers_json",
            field=tasks_api.models.fields.EncryptedTextField(blank=True, default=""),
        ),
    ]
